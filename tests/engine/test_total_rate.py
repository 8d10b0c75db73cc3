"""A total without years, against simulations and convolutions of its separate years."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats
from scipy.special import ndtr, ndtri

from pdprior.engine.errors import InputError, Remedy
from pdprior.engine.forecast import rate_at
from pdprior.engine.history import History, split_obligors
from pdprior.engine.model import WEAK, Model
from pdprior.engine.posterior import Posterior
from pdprior.engine.priors.beta import Beta
from pdprior.engine.quadrature import floats
from pdprior.engine.regulation.margins import sd_of_average
from pdprior.engine.review import bcr
from pdprior.engine.review.comparators import pluto_tasche
from pdprior.engine.review.simulation import simulated_totals
from pdprior.engine.scale.approximation import compute_period_probits
from pdprior.engine.scale.counts import ScaleCounts
from pdprior.engine.scale.joint import JointPosterior
from pdprior.engine.scale.lone import LonePrior
from pdprior.engine.scale.orders import joint_prior
from pdprior.engine.total_rate import compute_total_rate
from support.totals import TotalReference, compute_mean_rates, compute_moments, draw_parameters

CORRELATED = Model.parse("correlated", WEAK)
AUTOCORRELATED = Model.parse("autocorrelated", "0.12")
#: The allowed error of a mean in posterior SDs, and of an SD as a fraction of itself.
TOLERANCE = 0.05


def assert_moments_match(distribution, mean, sd):
    assert distribution.mean() == approx(mean, abs=TOLERANCE * sd)
    assert distribution.std() == approx(sd, rel=TOLERANCE)


@pytest.mark.parametrize(
    ("model", "year_count", "shapes", "obligors", "defaults"),
    [
        (CORRELATED, 10, (1.5, 1500), 5000, 0),
        (CORRELATED, 10, (1.5, 1500), 200_000, 10),
        (CORRELATED, 25, (2, 200), 10_000, 80),
        (CORRELATED, 2, (4, 200), 500_000, 25_000),
        (Model.parse("correlated", "basel"), 5, (4, 200), 500_000, 2000),
        (Model.parse("correlated", "0.1"), 5, (20, 10), 4000, 3000),
        (AUTOCORRELATED, 5, (1.5, 1500), 200_000, 0),
        (AUTOCORRELATED, 5, (2, 200), 10_000, 300),
        (Model.parse("autocorrelated", "0.12", "unit-innovation", tau=0.6), 10, (2, 200), 10_000, 20),
    ],
)
def test_posterior_and_forecast_match_simulated_years(model, year_count, shapes, obligors, defaults):
    model, history = model.with_year_count(year_count), History([obligors], [defaults])
    reference = TotalReference(shapes, model)
    weights = reference.compute_weights(obligors, defaults)
    quadrature = Posterior(Beta(*shapes), history, model)
    sampled = JointPosterior(LonePrior(Beta(*shapes)), [history], model).grades[0]
    assert sampled.log_evidence == approx(quadrature.log_evidence, abs=0.03)
    for fit in (quadrature, sampled):
        assert fit.is_accurate
        assert_moments_match(fit.pd, *compute_moments(reference.pds, weights.sum(axis=0)))
        assert fit.next_rate.mean() == approx(reference.compute_next_rate_mean(weights), rel=TOLERANCE)


def test_posterior_and_evidence_match_convolved_years():
    pds = ndtr(np.linspace(-5, -1.2, 300))
    factor = np.linspace(-7, 7, 281)
    rates = ndtr((ndtri(pds)[:, None] - 0.15**0.5 * factor) / 0.85**0.5)
    yearly_pmfs = stats.binom.pmf(np.arange(7)[:, None, None], 400, rates) @ (stats.norm.pdf(factor) * 0.05)
    likelihoods = floats([np.polynomial.polynomial.polypow(pmf, 8)[6] for pmf in yearly_pmfs.T])
    weights = likelihoods * stats.beta.pdf(pds, 2, 300) * np.gradient(pds)
    fit = Posterior(Beta(2, 300), History([3200], [6]), Model.parse("correlated", "0.15").with_year_count(8))
    assert_moments_match(fit.pd, *compute_moments(pds, weights / weights.sum()))
    assert fit.log_evidence == approx(np.log(weights.sum()), abs=0.02)


@pytest.mark.parametrize("model", [Model.parse("correlated", "basel"), AUTOCORRELATED])
def test_joint_fit_matches_simulated_shared_years(model):
    model, draw_count = model.with_year_count(5), 2**16
    prior = joint_prior({"A": Beta(2, 800), "B": Beta(3, 300), "C": Beta(4, 100)}, "spaced")
    counts = [(3000, 1), (2000, 12), (500, 14)]
    pds = JointPosterior(prior, [History((), ())] * 3, Model.parse("binomial")).long_run_draws(draw_count)
    pds = np.random.default_rng(0).permutation(pds)
    rates = compute_mean_rates(model, ndtri(pds), draw_parameters(model, draw_count))
    obligors, defaults = np.array(counts).T
    weights = stats.binom.pmf(defaults, obligors, rates).prod(axis=1)
    fit = JointPosterior(prior, [History([size], [count]) for size, count in counts], model)
    for grade, grade_pds in zip(fit.grades, pds.T, strict=True):
        assert_moments_match(grade.pd, *compute_moments(grade_pds, weights / weights.sum()))
    assert fit.log_evidence == approx(np.log(weights.mean()), abs=0.05)


def test_grades_mean_rates_have_the_simulated_correlation():
    model, probits = Model.parse("correlated", "basel").with_year_count(10), floats([-3.3, -1.5])
    expected = stats.spearmanr(compute_mean_rates(model, probits, draw_parameters(model, 2**13))).statistic
    counts = ScaleCounts.of([History([9000], [5]), History([1000], [70])])
    factors = np.random.default_rng(0).standard_normal((2**13, 2))
    mean_probits = compute_period_probits(counts, model, probits, np.zeros_like(factors), factors)
    assert 1 - stats.spearmanr(mean_probits[..., 0]).statistic == approx(1 - expected, rel=0.25)


@pytest.mark.parametrize("model", [CORRELATED, AUTOCORRELATED])
def test_year_count_of_one_equals_one_year(model):
    total = Posterior(Beta(2, 200), History([900], [14]), model.with_year_count(1))
    one_year = Posterior(Beta(2, 200), History([900], [14], [2020]), model)
    assert (total.pd.mean(), total.pd.std(), total.log_evidence, total.next_rate.mean()) == approx(
        (one_year.pd.mean(), one_year.pd.std(), one_year.log_evidence, one_year.next_rate.mean()), rel=1e-9
    )


def test_year_count_does_not_affect_counts_with_years():
    history = History([900, 800], [14, 2], [2020, 2021])
    fits = [Posterior(Beta(2, 200), history, CORRELATED.with_year_count(count)) for count in (None, 10)]
    assert fits[0].pd.mean() == fits[1].pd.mean()


def test_entries_without_years_are_one_total():
    histories = History([900, 800], [14, 2]), History([1700], [16])
    entries, total = (Posterior(Beta(2, 200), history, CORRELATED.with_year_count(10)) for history in histories)
    assert entries.pd.mean() == approx(total.pd.mean())
    assert entries.log_evidence - total.log_evidence == approx(stats.hypergeom.logpmf(14, 1700, 16, 900))


def test_total_without_year_count_is_refused():
    with pytest.raises(InputError) as raised:
        Posterior(Beta(2, 200), History([900], [14]), CORRELATED)
    assert raised.value.remedies == (Remedy("year_count"), Remedy("model", "binomial", is_alternative=True))


def test_joint_fit_refuses_totals_beside_yearly_counts():
    prior = joint_prior({"A": Beta(2, 800), "B": Beta(3, 300)}, "spaced")
    with pytest.raises(InputError, match="others have none"):
        JointPosterior(prior, [History([900], [1]), History([900], [9], [2020])], CORRELATED.with_year_count(10))


def test_forecast_at_fixed_parameters_matches_simulated_years():
    model = Model.parse("autocorrelated", "0.12", tau=0.6).with_year_count(5)
    parameters = draw_parameters(model, 2**15)
    weights = stats.binom.pmf(100, 5000, compute_mean_rates(model, ndtri([0.01]), parameters)[:, 0])
    next_rates = ndtr((ndtri(0.01) - 0.12**0.5 * 0.6 * parameters[2][:, -1]) / (1 - 0.12 * 0.36) ** 0.5)
    forecast = rate_at(0.01, 0.12, 0.6, history=History([5000], [100]), year_count=5)
    assert forecast.mean() == approx(np.average(next_rates, weights=weights), rel=0.02)


def test_benchmarks_and_margins_equal_those_of_equal_years():
    total, by_year = History([5000], [3]), History([500] * 10, [3] + [0] * 9, range(10))
    assert sd_of_average(total, 0.01, 0.2, 0.3, year_count=10) == sd_of_average(by_year, 0.01, 0.2, 0.3)
    assert bcr.benchmark_pd([total], 10) == bcr.benchmark_pd([by_year])
    assert pluto_tasche([total], 0.75, 0.12, 10) == pluto_tasche([by_year], 0.75, 0.12)
    model = CORRELATED.with_year_count(10)
    assert np.array_equal(*(simulated_totals([Beta(2, 200)], [history], model) for history in (total, by_year)))


@given(st.integers(0, 10**10), st.integers(1, 200))
def test_split_obligors_is_even_and_keeps_the_total(obligor_years, year_count):
    obligors = split_obligors(obligor_years, year_count)
    assert (len(obligors), sum(obligors)) == (year_count, obligor_years)
    assert max(obligors) - min(obligors) <= 1


@given(st.floats(-3.3, 1), st.floats(0.001, 0.3), st.floats(-0.5, 0.99), st.sampled_from([2, 5]))
def test_mean_rate_has_the_analytic_mean_and_sd(probit, rho, tau, year_count):
    model = AUTOCORRELATED.with_year_count(year_count)
    total = compute_total_rate(model, *model.probit_law(floats([probit]), floats([rho]), floats([tau])), floats([tau]))
    factor = np.linspace(-8, 8, 321)
    rates = ndtr(total.compute_probit(factor))
    mean, sd = compute_moments(rates, stats.norm.pdf(factor) * 0.05)
    assert np.all(np.diff(rates) <= 0)
    assert mean == approx(ndtr(probit), rel=0.03)
    assert sd == approx(sd_of_average(History([10**10], [0]), ndtr(probit), rho, tau, 0, year_count), rel=0.1)


@settings(max_examples=15)
@given(st.integers(1, 10**9), st.floats(0, 1), st.sampled_from([2, 10, 200]), st.sampled_from([WEAK, "basel", "0.9"]))
def test_any_total_gives_a_finite_posterior(obligors, default_share, year_count, rho):
    history = History([obligors], [round(obligors * default_share**3)])
    fit = Posterior(Beta(2, 200), history, Model.parse("correlated", rho).with_year_count(year_count))
    assert 0 < fit.pd.mean() <= 1
    assert np.isfinite([fit.pd.std(), fit.log_evidence, fit.numerical_error]).all()
