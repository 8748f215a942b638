import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spinscope.files.numbers import parse_number


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        ("1.5", 1.5),
        (" 1,5 ", 1.5),
        ("0,125", 0.125),
        ("1234,567", 1234.567),
        ("1.250", 1.25),
        ("\u22121,5E-3", -0.0015),
        ("1.5D+03", 1500),
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1,234,567", 1234567),
        ("603\u00a0000", 603000),
        ("1'000", 1000),
        ("10_000", 10000),
        ("np.float64(2.5)", 2.5),
        ('="12"', 12),
        ("\uff11\uff12\uff0e\uff15", 12.5),
    ],
)
def test_spellings(typed, value):
    assert parse_number(typed) == value


@pytest.mark.parametrize(
    "typed", ["", "abc", "nan", "inf", "1e999", "1,2,3", "1.2.3", "1 2", "1,23.4", "--1", ",", "10\u00b2"]
)
def test_what_is_no_number_is_refused(typed):
    with pytest.raises(ValueError, match=r"number|too large"):
        parse_number(typed)


def test_a_comma_before_three_digits_needs_the_decimal_mark():
    with pytest.raises(ValueError, match=r"could be 1 or 1000: write 1\.0 or 1000"):
        parse_number("1,000")
    assert [parse_number(typed, mark) for typed in ("1,250", "1.250") for mark in ".,"] == [
        1250,
        1.25,
        1.25,
        1250,
    ]


@settings(derandomize=True, deadline=None, database=None)
@given(st.floats(allow_nan=False, allow_infinity=False))
def test_any_float_reads_back_with_either_mark(value):
    assert parse_number(repr(value)) == value
    assert parse_number(repr(value).replace(".", ","), ",") == value
