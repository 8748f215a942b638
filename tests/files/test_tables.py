from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spinscope.errors import InputError
from spinscope.files.tables import FIELD, PIXELS, Column, read_table

SHOTS = (
    Column("protocol", text=True),
    Column("rabi_hz", blank=True),
    Column("centre_ms", blank=True, optional=True),
    Column("detuning_hz", optional=True),
    Column("amplitude_hz", units=FIELD, optional=True),
    Column("pulses_ms", text=True, blank=True, optional=True),
)
REGIONS = (Column("name", text=True), Column("row"), Column("column"), Column("radius", units=PIXELS))


def table_of(text, columns, **options):
    Path("t.csv").write_text(text, encoding="utf-8")
    return read_table("t.csv", columns, **options)


def test_the_reference_shots():
    table = read_table(Path(__file__).parents[1] / "data" / "qutip-shots.csv", SHOTS)
    assert (len(table), table.lines[1], table.text("protocol")[-1]) == (28, 3, "ramsey")
    assert table.lists("pulses_ms")[:2] == [(2.438,), (3.407, 4.306)]
    assert table["rabi_hz"][0] == 5100
    assert np.isnan(table["centre_ms"][0])


def test_units_are_converted_to_those_in_the_names():
    table = table_of(
        "Protocol;Rabi (kHz);centre [\u00b5s];amplitude / nT;pulses_s\nx;1,1;250;142,8;0,001 0,0025\n", SHOTS
    )
    assert [table[name][0] for name in ("rabi_hz", "centre_ms", "amplitude_hz")] == [1100, 0.25, 1000]
    assert table.lists("pulses_ms") == [(1.0, 2.5)]
    assert "detuning_hz" not in table


@pytest.mark.parametrize(
    ("heading", "value_hz"), [("rabi_mhz", 2e6), ("Rabi (MHz)", 2e6), ("Rabi (mHz)", 2e-3)]
)
def test_case_tells_milli_from_mega(heading, value_hz):
    assert table_of(f"protocol,{heading}\nx,2\n", SHOTS)["rabi_hz"][0] == value_hz


@pytest.mark.parametrize(
    "text",
    [
        "name,row,column,radius\nleft cloud,24,177.5,14\nm1,78,156,9\n",
        'name row column radius\n"left cloud" 24 177.5 14\nm1 78 156 9\n',
        "name        row  column  radius (px)\nleft cloud  24   177,5   14\nm1          78   156     9\n",
        'Radius,Name,Row,Column,Note\n14,left cloud,24,"177,5","two\nlines, here"\n9,m1,78,156\n',
    ],
)
def test_text_and_numbers_together(text):
    table = table_of(text, REGIONS)
    assert table.text("name") == ["left cloud", "m1"]
    assert [table[name].tolist() for name in ("row", "column", "radius")] == [[24, 78], [177.5, 156], [14, 9]]


def test_a_misspelt_optional_column_is_not_silently_lost():
    with pytest.raises(InputError, match="Is 'detunning_hz' meant to be detuning_hz"):
        table_of("protocol,rabi_hz,detunning_hz\nx,1,2\n", SHOTS)


def test_a_callers_own_errors_name_the_line():
    table = table_of("Regions\n\nname,row,column,radius\na,1,2,3\n\nb,1,2,-3\n", REGIONS)
    with pytest.raises(InputError, match=r"t\.csv, line 6: radius is '-3', but it must be above zero\."):
        table.require(table["radius"] > 0, "radius", "it must be above zero")


def test_a_row_of_totals_is_not_data():
    with pytest.raises(InputError, match="line 4: this row adds up"):
        table_of("name,row,column,radius\na,1,2,3\nb,4,5,6\nTotal,5,7,9\n", REGIONS)


def test_too_many_rows_are_refused():
    with pytest.raises(InputError, match="at most 5 rows"):
        table_of("name,row,column,radius\n" + "a,1,2,3\n" * 6, REGIONS, most_rows=5)


@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(
    st.lists(
        st.sampled_from(
            [*'\n\n\n,,,;\t "#|-.e(', "name", "row", "column", "radius", "1", "250", "Hz", "\u00b2"]
        )
    )
)
def test_any_text_gives_a_table_or_a_message(pieces):
    for start in ("", "name,row,column,radius\n"):
        try:
            table = table_of(
                start + "".join(pieces), REGIONS, headerless=[("name", "row", "column", "radius")]
            )
        except InputError as error:
            assert str(error).startswith("t.csv")
        else:
            assert np.isfinite(table["row"]).all()
