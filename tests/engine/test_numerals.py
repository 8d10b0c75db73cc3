import pytest
from hypothesis import given
from hypothesis import strategies as st

from pdprior.engine.errors import InputError
from pdprior.engine.numerals import decimal_mark_of, format_entry, parse_number
from pdprior.engine.units import UNIT_NAMES, format_entered_rate, parse_entered_rate, parse_rate

#: The marks for thousands and for decimals.
STYLES = [
    ("", "."),
    ("", ","),
    (",", "."),
    (".", ","),
    (" ", ","),
    ("\xa0", ","),
    ("\u202f", ","),
    ("'", "."),
    ("’", "."),
]


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("2,5", 2.5),
        ("0,125", 0.125),
        ("1 250", 1250),
        ("1 250,500", 1250.5),
        ("1.250,5", 1250.5),
        ("1,250.5", 1250.5),
        ("1.250.000", 1_250_000),
        ("12,50,000", 1_250_000),
        ("1234,567", 1234.567),
        ("−1,5", -1.5),
        ("1,5E+06", 1_500_000),
        ("１２．５", 12.5),
    ],
)
def test_text_with_one_reading(text, number):
    assert parse_number(text) == number


@pytest.mark.parametrize(
    "text", ["", "-", ".", "1 25", "1,2,3", "1.2.3", "12,34.5", "1 250.000,5", "10²", "1e999", "5 k"]
)
def test_text_with_none(text):
    with pytest.raises(InputError, match="is not a number"):
        parse_number(text)


@pytest.mark.parametrize(
    ("text", "small", "large"), [("1,200", 1.2, 1200), ("2.000", 2, 2000), ("250.125", 250.125, 250125)]
)
def test_text_with_two_is_settled_by_its_context_or_refused(text, small, large):
    [mark] = set(text) & set(".,")
    assert parse_number(text, is_whole=True) == parse_number(text, decimal="," if mark == "." else ".") == large
    assert parse_number(text, most=1000) == parse_number(text, decimal=mark) == small
    with pytest.raises(InputError, match=f"could mean {large} or {small}"):
        parse_number(text)


def test_a_count_has_no_decimals():
    with pytest.raises(InputError, match="not a whole number"):
        parse_number("12,5", is_whole=True)


def test_a_table_proves_its_decimal_mark():
    proofs = (["1,200", "0.05%"], ["1,200", "1.250.000"], ["1,200", "7"], ["0.5", "0,5"])
    assert list(map(decimal_mark_of, proofs)) == [".", ",", None, None]


def test_only_basis_points_leave_a_rate_in_doubt_and_a_script_has_no_doubt():
    assert parse_entered_rate("1,125", "percent") == parse_entered_rate("1.125", "percent") == 0.01125
    assert parse_entered_rate("1 250", "bp") == 0.125
    assert parse_rate("1.125bp") == 0.0001125
    with pytest.raises(InputError, match="could mean"):
        parse_entered_rate("1.125", "bp")


@given(st.integers(-(10**12), 10**12), st.integers(0, 4), st.sampled_from(STYLES))
def test_any_countrys_number_is_read_as_meant_or_refused(digits, places, style):
    text = f"{digits / 10**places:,.{places}f}".translate({ord(","): style[0], ord("."): style[1]})
    try:
        number = parse_number(text, is_whole=places == 0)
    except InputError:
        assert places == 3
        assert abs(digits) < 10**6
    else:
        assert number == digits / 10**places


@given(st.integers(0, 999_999), st.integers(0, 9), st.sampled_from(list(UNIT_NAMES)))
def test_what_a_field_shows_reads_back_the_same(digits, places, unit):
    number, rate = digits / 10**places, float(f"{digits}e-{places + 6}")
    assert parse_number(format_entry(number)) == number
    assert parse_entered_rate(format_entered_rate(rate, unit), unit) == rate
