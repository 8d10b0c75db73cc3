"""A scale's pages open on its portfolio, and a grade is one click away."""

import pytest

from pdprior.sessions.actions.examples import example_session
from pdprior.sessions.actions.session_actions import add_grades, change_settings
from support.sessions import beta_session, do

COUNTS = [[(400, 0), (400, 0), (400, 0)], [(300, 3), (300, 9), (300, 4)]]


@pytest.fixture
def scale():
    return beta_session([(1, 19999), (3, 197)], COUNTS, model="correlated", rho="0.1", ead=1e9, currency="EUR")


def text_of(app):
    return " ".join(element.value for kind in (app.markdown, app.info, app.warning) for element in kind)


@pytest.mark.parametrize(
    ("page", "of_portfolio", "of_grade"),
    [
        ("data", "The portfolio had 16 defaults in 2,100 obligor-years", "A had 0 defaults in 1,200"),
        ("forecast", "defaults among 700 obligors, and a loss of €", "Among 400 obligors, the chance of any default"),
        ("capital", "the portfolio has risk-weighted assets (RWA) of €", "almost surely under the floor"),
    ],
)
def test_a_page_opens_on_the_portfolio_and_its_address_follows_the_choice(show, scale, page, of_portfolio, of_grade):
    app = show(page, scale)
    assert of_portfolio in text_of(app)
    assert "grade" not in app.query_params
    next(widget for widget in app.button_group if widget.label == "In view").set_value(scale.grades[0].id).run()
    assert of_grade in text_of(app)
    assert "grade" in app.query_params
    assert of_grade in text_of(show(page, scale, grade=scale.grades[0].id))


@pytest.mark.parametrize("page", ["forecast", "capital"])
def test_totals_say_which_grades_they_leave_out(show, scale, page):
    assert "leave out C, for want of an accepted prior" in text_of(show(page, do(scale, add_grades, "C")))


def test_a_model_without_bad_years_says_so(show, scale):
    assert "takes all years as alike" in text_of(show("forecast", do(scale, change_settings, model="binomial")))


@pytest.mark.parametrize(("page", "address"), [("report", {}), ("final", {"tab": "master-scale"})])
def test_the_master_scale_shows_the_floor_and_not_the_estimate_as_the_final_pd(show, scale, page, address):
    table = show(page, scale, **address).table[0].value
    assert (list(table.columns[:2]), table.iloc[0, 1]) == (["Grade", "Final PD"], "0.0500%")


def test_the_smoothing_beside_the_curve_changes_its_moments(show):
    app = show("elicit", example_session("low-default", "tester"))
    before = [metric.value for metric in app.metric]
    next(widget for widget in app.button_group if widget.label == "Smoothing").set_value("Heavy").run()
    assert [metric.value for metric in app.metric] != before
    assert next(widget for widget in app.button_group if widget.label == "Smoothing").value == "Heavy"
