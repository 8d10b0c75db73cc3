"""The figures that are printed and stored."""

from pytest import approx

from pdprior.sessions.analysis.headline import exported, rounded, stored_figures
from support.scales import conjugate, long_run_rates, unanswered, unit_innovations, with_counts, with_grades
from support.sessions import do


def test_floats_keep_ten_digits_at_any_depth():
    assert rounded({"a": [1 / 3, 12345678901, None]}) == {"a": [0.3333333333, 12345678901, None]}


def test_a_grade_has_both_its_names_and_both_its_averages():
    session = with_counts(conjugate([(1, 0)]), {"BB": ([100, 300], [1, 9], [2020, 2021])})
    [grade] = stored_figures(session)["filing"]["grades"]
    assert [grade[key] for key in ("grade", "name", "long_run_average", "pooled_rate")] == ["BB", "A", 0.02, 0.025]


def test_the_filings_error_is_that_of_its_least_exact_grade():
    filing = stored_figures(conjugate([(300, 4)], [(10**5, 5000)]))["filing"]
    least, most = sorted(grade["numerical_error"] for grade in filing["grades"])
    assert least < most == filing["numerical_error"]


def test_under_unit_innovations_the_long_run_rate_is_given_and_filed():
    figures, rates = stored_figures(unit_innovations()), long_run_rates()
    assert figures["results"][0]["long_run_rate"] == approx({"mean": rates.mean(), "sd": rates.std()}, rel=0.03)
    assert figures["filing"]["grades"][0]["pd"]["mean"] == approx(rates.mean(), rel=0.03)


def test_export_stores_results_only_for_a_session_that_has_priors_and_matches_its_log():
    session = with_grades(conjugate([(300, 4)]), ead=[10.0])
    assert exported(session, "tester").results.figures["results"][0]["pd"]["mean"] == approx(0.012)
    assert exported(unanswered("A"), "tester").results is None
    edited = session.model_copy(update={"settings": session.settings.changed(lgd=0.1)})
    assert exported(edited, "tester") == edited


def test_export_keeps_the_results_that_are_stored():
    session = exported(conjugate([(300, 4)]), "tester")

    def as_an_earlier_release(edit):
        edit.session.results = session.results.changed(version="1.0.0")
        return "Stored the results"

    assert exported(do(session, as_an_earlier_release), "tester").results.version == "1.0.0"
