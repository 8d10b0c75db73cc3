"""What the charts draw, against the Beta posteriors of the binomial model."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from pdprior.reports.figures import forecast_figures, result_figures, scale_figures
from pdprior.reports.tables.table import format_value
from pdprior.sessions.analysis.filing import filing_of
from pdprior.sessions.analysis.result import result_of
from support.oracle import corporate_k
from support.sessions import beta_session

EXACT = stats.beta(15, 1135)


@pytest.fixture(scope="module")
def session():
    return beta_session([(2, 998), (3, 297)], [[(500, 0), (600, 1)], [(400, 3), (450, 9)]], model="binomial")


def traces(figure):
    return {trace.name: trace for trace in figure.data}


def test_the_fan(session):
    drawn = traces(forecast_figures.fan_chart(result_of(session).estimates[1], "bp"))
    assert list(drawn["Observed"].y) == approx([75, 200])
    assert (drawn["Expected"].x[0], drawn["Expected"].y[0]) == approx((2022, 1e4 * EXACT.mean()))
    for share in (0.5, 0.75, 0.9):
        band = np.array(drawn[f"Central {share:.0%}"].y) / 1e4
        assert (band.min(), band.max()) == approx(EXACT.interval(share), rel=1e-5)


def test_prior_likelihood_and_posterior(session):
    figure = result_figures.prior_to_posterior(result_of(session).estimates[1], "percent")
    for trace, beta in zip(figure.data, (stats.beta(3, 297), stats.beta(13, 839), EXACT), strict=True):
        exact = beta.pdf(np.array(trace.x) / 100)
        assert np.array(trace.y) / max(trace.y) == approx(exact / exact.max(), abs=1e-4)


def test_the_grades_side_by_side(session):
    drawn = traces(scale_figures.estimates_figure(session, result_of(session), "percent"))
    posterior, (low, high) = drawn["Posterior"], 100 * EXACT.ppf([0.05, 0.95])
    assert list(drawn["Prior (the expert)"].y) == approx([0.2, 1])
    assert list(drawn["Observed (0 is not drawn)"].y) == approx([100 / 1100, 1200 / 850])
    assert list(posterior.y) == approx([300 / 2100, 1500 / 1150])
    assert (posterior.y[1] - posterior.error_y.arrayminus[1], posterior.y[1] + posterior.error_y.array[1]) == approx(
        (low, high)
    )


def test_the_histogram_of_capital(session):
    bars = result_figures.capital_distribution(filing_of(session).grades[1]).data[0]
    assert np.average(bars.x, weights=bars.y) == approx(100 * EXACT.expect(corporate_k), rel=1e-3)


def test_only_a_pd_follows_the_readers_unit():
    assert [format_value(0.045, kind, "bp") for kind in ("rate", "percent")] == ["450 bp", "4.50%"]
