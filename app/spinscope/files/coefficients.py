"""A table of sine coefficients, or of the atom counts that give them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from spinscope.bounds import MAX_SHOTS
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
)
_HEADERLESS = (
    ("frequency_hz", *_COUNT_NAMES),
    ("frequency_hz", "coefficient_nt"),
    ("frequency_hz", "coefficient_nt", "sigma_nt"),
)


@dataclass(frozen=True)
class CoefficientTable:
    """The rows in the file's order. Frequencies are as written: they may repeat, and may be off the grid."""

    frequency_hz: Floats
    counts: Floats | None
    """(rows, 3): plus, zero, minus."""
    coefficient_nt: Floats | None
    sigma_nt: Floats | None
    lines: tuple[int, ...] = ()
    """Each row's line in the file."""
    notes: tuple[str, ...] = ()
    """What had to be assumed, to be shown to the user."""


def read_coefficients(path: Path | str) -> CoefficientTable:
    """frequency_hz, with n_plus, n_zero and n_minus or with coefficient_nt and perhaps sigma_nt."""
    table = read_table(path, _COLUMNS, headerless=_HEADERLESS, most_rows=MAX_SHOTS)
    table.require(table["frequency_hz"] > 0, "frequency_hz", "it must be above zero")
    if "sigma_nt" in table:
        table.require(table["sigma_nt"] >= 0, "sigma_nt", "it cannot be negative")
    return CoefficientTable(
        frequency_hz=table["frequency_hz"],
        counts=_counts(table),
        coefficient_nt=table.get("coefficient_nt"),
        sigma_nt=table.get("sigma_nt"),
        lines=tuple(table.lines),
        notes=tuple(table.notes),
    )


def _counts(table: Table) -> Floats | None:
    absent = [name for name in _COUNT_NAMES if name not in table]
    if absent and "coefficient_nt" in table:
        return None
    if absent:
        name = "coefficient_nt" if len(absent) == len(_COUNT_NAMES) else absent[0]
        raise table.missing(name, "Give n_plus, n_zero and n_minus, or coefficient_nt.")
    counts = np.column_stack([table[name] for name in _COUNT_NAMES])
    total = counts.sum(axis=1)
    for name in _COUNT_NAMES:
        # Imaging noise can take an empty cloud's count a little below zero.
        table.require(table[name] >= -0.05 * np.abs(total), name, "a count cannot be that far below zero")
    for row in np.flatnonzero(total <= 0)[:1]:
        raise table.error(row, "the shot has no atoms. Remove the row.")
    return counts
