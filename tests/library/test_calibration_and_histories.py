"""Which prior and which counts each grade gets from Python's arguments."""

import pandas as pd
import pytest
from pytest import approx

import pdprior
from pdprior import History, InputError
from pdprior.library.histories import as_data
from pdprior.library.results import Session
from support.scales import around, conjugate, unanswered, with_counts, with_grades

APART = {"model": "binomial", "ordered": False}
HISTORIES = {"A": History([500], [1]), "B": History([300], [4])}
FRAME = pd.DataFrame({"grade": ["A", "B"], "year": 2024, "obligors": [500, 300], "defaults": [1, 4], "ead": [7.0, 9.0]})


def means(priors, histories=HISTORIES, **options):
    result = pdprior.calibrate(priors, histories, robust_weight=0, **APART, **options)
    return {name: posterior.pd.mean() for name, posterior in result.posteriors.items()}


def last_years_posterior():
    """Beta(6, 494)."""
    return pdprior.posterior(pdprior.beta_prior(2, 198), History([300], [4]), "binomial", robust_weight=0).pd


def test_one_prior_serves_every_grade_or_the_one_that_is_named():
    prior = last_years_posterior()
    assert means(prior) == means(prior, grade="all") == approx({"A": 7 / 1000, "B": 10 / 800})
    assert means(prior, grade="B") == approx({"B": 10 / 800})


def test_an_empty_row_or_none_is_derived_but_only_from_stated_priors():
    histories, quantiles = HISTORIES | {"C": History([100], [4])}, {"A": around(0.002), "B": None, "C": around(0.04)}
    table = pd.DataFrame({**quantiles, "B": {}}).T
    assert means(table, histories) == means(quantiles, histories)
    with pytest.raises(InputError, match="derived from stated ones"):
        means(quantiles | {"A": last_years_posterior()}, histories)


@pytest.mark.parametrize("priors", [{}, [0.01]])
def test_priors_in_no_known_form_are_refused(priors):
    with pytest.raises(InputError, match="The priors are a dict"):
        means(priors)


def test_smoothing_is_refused_if_any_prior_has_a_shape_already():
    for priors in (pdprior.beta_prior(2, 198), {"A": around(0.002), "B": pdprior.beta_prior(2, 198)}):
        with pytest.raises(InputError, match="quantiles only"):
            means(priors, smoothing=0.001)


def test_a_session_supplies_priors_only_if_it_has_some_and_matches_its_log():
    session = conjugate([(1, 0)], [(1, 0)])
    for unfit in (unanswered("AB"), session.model_copy(update={"settings": session.settings.changed(lgd=0.1)})):
        with pytest.raises(InputError, match="Export it again"):
            means(Session(unfit))


def test_new_counts_reach_a_sessions_grade_under_either_of_its_names():
    session = with_counts(conjugate([(1, 0)], [(1, 0)]), {"X": ([1], [0]), "B": ([1], [0])})
    loaded, expected = Session(with_grades(session, data_grade=["X", None])), approx({"A": 3 / 700, "B": 6 / 500})
    assert means(loaded) == expected
    assert means(loaded, {"X": HISTORIES["A"], "B": HISTORIES["B"]}) == expected


def test_an_exposure_and_the_source_stay_only_with_the_counts_that_were_read():
    read = pdprior.read_history(FRAME)
    assert as_data(read).source == "a DataFrame"
    read["A"] = History([600], [2], [2024])
    changed = as_data(read)
    assert [(own.grade, own.defaults, own.exposure) for own in changed.counts] == [("A", (2,), None), ("B", (4,), 9)]
    assert changed.source == "counts given in Python"
    assert [counts.grade for counts in as_data(History([300], [4])).counts] == [None]


def test_counts_without_grades_keep_their_exposure():
    read = pdprior.read_history(FRAME.drop(columns="grade").head(1))
    assert read.to_frame().values.tolist() == [["all", 2024, 500, 1, 7]]
    assert "1 of 500 obligor-years defaulted, 2024 to 2024" in repr(read)


@pytest.mark.parametrize("histories", [{}, {"A": HISTORIES["A"], "B": (300, 4)}])
def test_every_history_must_be_one(histories):
    with pytest.raises(InputError, match="The histories are a dict"):
        as_data(histories)


@pytest.mark.parametrize("grade", ["C", 3])
def test_a_grade_that_is_not_there_is_a_key_error(grade):
    with pytest.raises(KeyError, match=f"no grade {grade!r}"):
        pdprior.Histories(HISTORIES)[grade]


@pytest.mark.parametrize("order", ["B, A", ["B", "A"]])
def test_the_order_of_grades_is_a_list_or_one_text(order):
    assert list(pdprior.read_history(FRAME, grade_order=order)) == ["B", "A"]


def test_counts_without_years_are_tabled_and_printed_without_any():
    histories = pdprior.Histories(HISTORIES)
    assert histories.to_frame().values.tolist() == [["A", None, 500, 1], ["B", None, 300, 4]]
    assert repr(histories).endswith("B: 4 of 300 obligor-years defaulted")
