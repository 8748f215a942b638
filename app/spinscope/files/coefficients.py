"""A table of coefficients, or of the atom counts that give them."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from spinscope.bounds import MAX_SHOTS
from spinscope.errors import InputError
from spinscope.files.tables import COUNTS, Column, Table, read_table
from spinscope_physics.arrays import Floats

FREQUENCY_COLUMN = Column(
    "frequency_hz",
    aliases=("f", "freq", "frequencies", "rabi", "rabi frequency", "rabi freq", "f rabi", "f_R"),
    usual=(100.0, 1e7),
)


def _count_column(state: str, *signs: str) -> Column:
    prefixes = ("", "n", "nm", "nmf", "m", "mf", "atoms", "count", "counts")
    aliases = [f"{prefix} {sign}" for prefix in prefixes for sign in (state, *signs)]
    # A bare 0 or +1 is a value, or pandas' name for an unnamed column.
    named = tuple(alias for alias in aliases if any(map(str.isalpha, alias)))
    return Column(f"n_{state}", aliases=named, units=COUNTS, optional=True)


_COUNTS = (_count_column("plus", "+1", "p1"), _count_column("zero", "0"), _count_column("minus", "-1"))
_COUNT_NAMES = tuple(column.name for column in _COUNTS)
COVARIANCE_NAMES = {
    (first, second): f"cov_{_COUNT_NAMES[first][2:]}_{_COUNT_NAMES[second][2:]}"
    for first, second in combinations(range(3), 2)
}
"""By the places of the two counts."""
_COLUMNS = (
    FREQUENCY_COLUMN,
    *_COUNTS,
    Column(
        "coefficient_nt",
        aliases=("coeff", "coef", "coefficients", "sine coefficient", "fourier coefficient"),
        optional=True,
        usual=(1e-4, 1e6),
    ),
    Column(
        "sigma_nt",
        aliases=("\u03c3", "uncertainty", "error", "err", "std", "sd", "stderr", "coefficient sigma"),
        optional=True,
    ),
    *(Column(f"{name}_sigma", units=COUNTS, optional=True) for name in _COUNT_NAMES),
    *(Column(name, optional=True) for name in (*COVARIANCE_NAMES.values(), "readout_polarity", "real_atoms")),
    Column("carrier_offset_hz", optional=True),
    Column("echo_coefficient_nt", optional=True),
    Column("array_coefficient_nt", optional=True),
    Column("site_gain", optional=True),
    Column("attempt", text=True, optional=True, blank=True),
    Column("rf_pattern", aliases=("echo pattern",), text=True, optional=True),
    Column("kind", text=True, optional=True, blank=True),
)
_HEADERLESS = (
    ("frequency_hz", *_COUNT_NAMES),
    ("frequency_hz", "coefficient_nt"),
    ("frequency_hz", "coefficient_nt", "sigma_nt"),
)


@dataclass(frozen=True)
class CoefficientTable:
    """The rows in the file's order. Frequencies are as written: they may repeat, and may be off the grid."""

    origin: str
    """The file, or whatever else a message should name."""
    frequency_hz: Floats
    counts: Floats | None = None
    """(rows, 3): plus, zero, minus."""
    coefficient_nt: Floats | None = None
    sigma_nt: Floats | None = None
    count_covariances: Floats | None = None
    """(rows, 3, 3): the errors of imaging."""
    rf_patterns: tuple[str, ...] | None = None
    says_echo: bool = False
    """Whether something other than patterns shows that these are echo shots."""
    site_gains: Floats | None = None
    """For an array: each row's RF over that which was played."""
    attempts: tuple[str, ...] | None = None
    """For an array: rows with one name come from one shot. None if they all do."""
    says_array: bool = False
    carrier_offset_hz: Floats | None = None
    polarity: Literal[1, -1] | None = None
    """The calibration.polarity that goes with the counts, if the table gives it."""
    real_atoms: bool = False
    lines: tuple[int, ...] = ()
    """Each row's line in the file, if there is a file."""
    notes: tuple[str, ...] = ()
    """What had to be assumed, to be shown to the user."""

    def error(self, row: int, message: str) -> InputError:
        place = f"line {self.lines[row]}" if self.lines else f"row {row}"
        return InputError(f"{self.origin}, {place}: {message}")


def read_coefficients(path: Path | str) -> CoefficientTable:
    """frequency_hz, with n_plus, n_zero and n_minus or with coefficient_nt. The rest is optional."""
    table = read_table(path, _COLUMNS, headerless=_HEADERLESS, most_rows=MAX_SHOTS)
    special = [name for name in ("echo_coefficient_nt", "array_coefficient_nt") if name in table]
    coefficient_nt = table.get(special[0] if special else "coefficient_nt")
    counts = _counts(table, needed=coefficient_nt is None)
    shots = CoefficientTable(
        origin=table.file,
        frequency_hz=table["frequency_hz"],
        counts=counts,
        coefficient_nt=coefficient_nt,
        sigma_nt=table.get("sigma_nt"),
        count_covariances=None if counts is None else _covariances(table, counts),
        rf_patterns=tuple(table.text("rf_pattern")) if "rf_pattern" in table else None,
        says_echo="echo_coefficient_nt" in table
        or table.is_empty("rf_pattern")
        or ("kind" in table and "echo" in table.text("kind")),
        site_gains=table.get("site_gain"),
        attempts=tuple(table.text("attempt")) if "attempt" in table else None,
        says_array="array_coefficient_nt" in table or ("kind" in table and "array" in table.text("kind")),
        carrier_offset_hz=table.get("carrier_offset_hz"),
        polarity=_polarity(table),
        real_atoms="real_atoms" in table and bool(table["real_atoms"].all()),
        lines=tuple(table.lines),
        notes=tuple(table.notes),
    )
    check_rows(shots)
    return shots


def check_rows(table: CoefficientTable) -> None:
    """Refuse what cannot be a shot, whether it came from a file or from arrays."""
    for name, values, good, rule in _rules(table):
        for row in np.flatnonzero(~good)[:1]:
            raise table.error(row, f"{name} is '{values[row]:g}', but {rule}.")
    if table.counts is not None:
        for row in np.flatnonzero(table.counts.sum(axis=1) <= 0)[:1]:
            raise table.error(row, "the shot has no atoms. Remove the row.")


def _rules(table: CoefficientTable) -> Iterator[tuple[str, Floats, NDArray[np.bool_], str]]:
    yield "frequency_hz", table.frequency_hz, table.frequency_hz > 0, "it must be above zero"
    if (gains := table.site_gains) is not None:
        yield "site_gain", gains, (gains >= 0.05) & (gains <= 5), "it must be from 0.05 to 5"
    if table.sigma_nt is not None:
        yield "sigma_nt", table.sigma_nt, table.sigma_nt >= 0, "it cannot be negative"
    if table.counts is not None:
        # Imaging noise can take an empty cloud's count a little below zero.
        least = -0.05 * np.abs(table.counts.sum(axis=1))
        for name, counts in zip(_COUNT_NAMES, table.counts.T, strict=True):
            yield name, counts, counts >= least, "a count cannot be that far below zero"


def _counts(table: Table, *, needed: bool) -> Floats | None:
    absent = [name for name in _COUNT_NAMES if name not in table]
    if not absent:
        return np.column_stack([table[name] for name in _COUNT_NAMES])
    if needed:
        name = "coefficient_nt" if len(absent) == len(_COUNT_NAMES) else absent[0]
        name = next((each for each in (*absent, "coefficient_nt") if table.is_empty(each)), name)
        raise table.missing(name, "Give n_plus, n_zero and n_minus, or coefficient_nt.")
    return None


def _covariances(table: Table, counts: Floats) -> Floats | None:
    """Only for numbers of atoms. Fractions and percentages do not tell how many atoms made them."""
    names = [f"{name}_sigma" for name in _COUNT_NAMES]
    if not any(name in table for name in names) or counts.sum(axis=1).max() < 101:
        return None
    covariances = np.zeros((len(table), 3, 3))
    for place, name in enumerate(names):
        if name not in table:
            raise table.missing(name, "Give the errors of all three counts, or of none.")
        table.require(table[name] >= 0, name, "it cannot be negative")
        covariances[:, place, place] = table[name] ** 2
    for (first, second), name in COVARIANCE_NAMES.items():
        if name in table:
            most = table[names[first]] * table[names[second]]
            table.require(np.abs(table[name]) <= 1.001 * most, name, "it cannot exceed the errors' product")
            covariances[:, first, second] = covariances[:, second, first] = table[name]
    return covariances


def _polarity(table: Table) -> Literal[1, -1] | None:
    if (signs := table.get("readout_polarity")) is None:
        return None
    table.require((np.abs(signs) == 1) & (signs == signs[0]), "readout_polarity", "all must be 1, or all -1")
    return 1 if signs[0] > 0 else -1
