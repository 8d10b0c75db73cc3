"""When the final PDs carry a warning or a note, and what they rest on."""

import pytest
from pytest import approx

from pdprior.sessions.analysis.filing import filing_of
from support.scales import conjugate, with_counts, with_grades

#: Yearly rates of 1% and 3%: their average is 2%, and the pooled rate 2.5%.
UNEVEN = [(100, 1), (300, 9)]


def warned(session, code):
    return [name for notice, names in filing_of(session).warnings.items() if notice.code == code for name in names]


def test_the_average_basis_takes_the_mean_of_the_yearly_rates_and_amounts_need_an_exposure():
    session = with_grades(conjugate(UNEVEN, UNEVEN, basis="average"), ead=[1000.0, None])
    given, lacking = filing_of(session).grades
    assert given.chain.best_estimate == approx(0.02)
    assert given.expected_loss == approx(given.chain.final * 0.45 * 1000)
    assert (lacking.expected_loss, lacking.rwa) == (None, None)


@pytest.mark.parametrize(
    ("basis", "years", "names"), [("average", None, ["A"]), ("posterior", None, []), ("average", [2020], [])]
)
def test_counts_without_years_give_no_average_to_rest_on(basis, years, names):
    session = with_counts(conjugate(UNEVEN, basis=basis), {"A": ([100], [1], years)})
    assert warned(session, "no_average") == names
    assert ("no_average" in [notice.code for notice in filing_of(session).warnings]) == bool(names)


@pytest.mark.parametrize(("times", "names"), [(1 / 21, ["A"]), (1 / 19, []), (1, []), (19, []), (21, ["A"])])
def test_a_pd_in_use_twenty_times_off_the_final_one_is_doubted(times, names):
    """With no default the average is 0, and the final PD is the floor of 0.05%."""
    session = with_grades(conjugate([(10**5, 0)], basis="average"), pd_in_use=[0.0005 * times])
    assert warned(session, "in_use_far_off") == names


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, []),
        ({"bad_years": (2021,), "bad_share": 0.6}, []),
        ({"bad_years": (2020, 2021), "bad_share": 0.6}, ["no_adjusted_average"]),
        ({"bad_years": (2021,), "bad_share": 0.1}, ["adjustment_needs_reason"]),
        ({"bad_years": (2021,), "bad_share": 0.1, "bad_years_reason": "A rare slump"}, []),
    ],
)
def test_bad_years_need_good_ones_and_a_reason_for_lowering_the_average(settings, expected):
    warnings = filing_of(conjugate(UNEVEN, **settings)).warnings
    assert [notice.code for notice in warnings if "adjust" in notice.code] == expected


@pytest.mark.parametrize(
    ("counts", "settings", "expected"),
    [
        (UNEVEN, {}, []),
        ([(0, 0)], {}, []),
        (UNEVEN, {"margin_method": "sampling"}, []),
        ([(0, 0)], {"margin_method": "sampling"}, ["no sampling error"]),
        (UNEVEN, {"bad_years": (2021,), "bad_share": 0.6}, ["change no final PD"]),
        (UNEVEN, {"bad_years": (2021,), "bad_share": 0.6, "basis": "average"}, []),
        (UNEVEN, {"asset_class": "bank", "regime": "basel3"}, ["1.25 times"]),
        (UNEVEN, {"asset_class": "bank", "regime": "basel2"}, []),
        ([(1000, 600)], {}, ["saves capital"]),
    ],
)
def test_a_note_is_given_only_where_it_applies(counts, settings, expected):
    notes = " ".join(filing_of(conjugate(counts, **settings)).notes)
    phrases = ["no sampling error", "change no final PD", "1.25 times", "saves capital"]
    assert [phrase for phrase in phrases if phrase in notes] == expected
