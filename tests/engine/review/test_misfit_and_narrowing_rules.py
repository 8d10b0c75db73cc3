"""When the correlation, or the order, is blamed for a result."""

from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from pdprior import History
from pdprior.engine.errors import Remedy
from pdprior.engine.history import MAX_OBLIGORS
from pdprior.engine.model import WEAK, Model
from pdprior.engine.posterior import Posterior
from pdprior.engine.priors.beta import Beta
from pdprior.engine.review import misfit, narrowing

STEADY, UNEVEN, OPPOSITE = (
    History([500] * 4, defaults, range(4)) for defaults in ([25, 25, 25, 25], [2, 48, 5, 45], [48, 2, 45, 5])
)
CORRELATED = Model.parse("correlated")


def with_moments(mean, sd):
    return Beta(1, 1, mean - sd * 3**0.5, mean + sd * 3**0.5)


def fit(history=STEADY, model=CORRELATED, rho=0.2, log_evidence=0, mean=0.05, sd=0.01):
    return SimpleNamespace(
        specification=model,
        history=history,
        parameter_means=(mean, rho, 0),
        log_evidence=log_evidence,
        long_run_rate=with_moments(mean, sd),
    )


BETTER = fit(rho=0.01, log_evidence=9, mean=0.07)


@pytest.mark.parametrize(
    ("fitted", "is_raised"),
    [
        (fit(), True),
        (fit(log_evidence=7), False),
        (fit(History([500, 500], [25, 25], [1, 2])), True),
        (fit(History([500, 0], [25, 0], [1, 2])), False),
        (fit(model=Model.parse("correlated", WEAK)), False),
        (fit(model=Model.parse("autocorrelated", WEAK, "unit-innovation")), False),
    ],
)
def test_a_misfit_needs_two_years_and_a_better_model(fitted, is_raised):
    assert len(misfit.misfit_notices([fitted], lambda model: [BETTER])) == is_raised


@pytest.mark.parametrize(("names", "gain", "is_raised"), [([], 1, True), ([], -1, False), (["A"], -1, True)])
def test_one_grade_with_persistence_misfits_only_if_independent_years_agree(names, gain, is_raised):
    fits = {
        CORRELATED: fit(),
        Model.parse("correlated", WEAK): fit(log_evidence=gain),
        Model.parse("autocorrelated", WEAK): BETTER,
    }
    notices = misfit.misfit_notices([fit(model=Model.parse("autocorrelated"))], lambda model: [fits[model]], names)
    assert len(notices) == is_raised


@pytest.mark.parametrize(
    ("histories", "rho", "is_raised"),
    [([UNEVEN], 0.01, True), ([STEADY], 0.001, False), ([STEADY], 0.7, False), ([UNEVEN, OPPOSITE], 0.001, False)],
)
def test_a_higher_correlation_counts_only_if_the_pooled_counts_alone_favour_it(histories, rho, is_raised):
    fitted = [fit(history, rho=rho) for history in histories]
    notices = misfit.misfit_notices(fitted, lambda model: [fit(rho=0.8, log_evidence=9, mean=0.07)] * len(fitted))
    assert ["vary more" in notice.message for notice in notices] == [True] * is_raised


def test_the_grade_named_is_the_one_moved_by_the_most_sds():
    refitted = [BETTER, fit(rho=0.01, mean=0.055)]
    [notice] = misfit.misfit_notices([fit(), fit(sd=0.001)], lambda model: refitted, ["A", "B"])
    assert "vary less" in notice.message
    assert "the PD of B," in notice.message


@pytest.mark.parametrize(("name", "first"), [("binomial", [Remedy("model", "correlated")]), ("correlated", [])])
def test_the_remedy_is_a_model_that_estimates_the_correlation(name, first):
    [notice] = misfit.misfit_notices([fit(model=Model.parse(name))], lambda model: [BETTER])
    assert notice.remedies == (*first, Remedy("rho", WEAK))


def test_pooled_counts_are_added_by_year_and_scaled_down_if_too_large():
    first = History([MAX_OBLIGORS, 100, 0], [600, 1, 0], [1, 2, 4])
    second = History([MAX_OBLIGORS, 50, 70], [200, 2, 3], [1, 2, 3])
    assert misfit._pooled_history([first, second]) == History([MAX_OBLIGORS, 150, 70, 0], [400, 3, 3, 0], [1, 2, 3, 4])


def test_the_bands_of_the_observed_rate_are_beta_binomial_quantiles():
    sizes, levels = [1, 2, 7, 40, 150], [0.05, 0.5, 0.95]
    exact = [stats.betabinom.ppf(levels, size, 2, 9) / size for size in sizes]
    assert misfit.predictive_rates(Beta(2, 9), sizes, levels) == approx(np.array(exact))


def separate_moments(history, rho):
    """The PD's posterior mean and SD under Beta(4, 196), summed on a grid of the PD and each year's factor."""
    pd, factor = np.linspace(0.0005, 0.12, 120), np.linspace(-6, 6, 121)
    rates = stats.norm.cdf((stats.norm.ppf(pd)[:, None] - rho**0.5 * factor) / (1 - rho) ** 0.5)
    weights = stats.beta.pdf(pd, 4, 196)
    for obligors, defaults in zip(history.obligors, history.defaults, strict=True):
        weights *= stats.binom.pmf(defaults, obligors, rates) @ stats.norm.pdf(factor)
    mean = np.average(pd, weights=weights)
    return mean, np.average((pd - mean) ** 2, weights=weights) ** 0.5


@pytest.mark.parametrize(
    ("defaults", "rho", "sd_ratio", "move", "is_raised"),
    [
        (10, 0.1, 0.63, 0, True),
        (10, 0.1, 0.67, 0, False),
        (10, 0.1, 1, 1.55, True),
        (10, 0.1, 1, 1.45, False),
        (10, 0.1, 0.67, -1.55, True),
        (9, 0.1, 0.3, 0, False),
        (10, 0, 0.3, 0, False),
        (10, Beta(1000, 9000), 0.63, 0, True),
        (10, Beta(1000, 9000), 0.67, 0, False),
    ],
)
def test_the_order_is_blamed_if_it_narrows_or_moves_a_grade_with_many_defaults(
    defaults, rho, sd_ratio, move, is_raised
):
    history, is_estimated = History([500, 500], [defaults, 10], [1, 2]), isinstance(rho, Beta)
    mean, sd = separate_moments(history, rho.mean() if is_estimated else rho)
    grade = SimpleNamespace(
        specification=Model.parse("correlated", WEAK if is_estimated else rho),
        history=history,
        prior=Beta(4, 196),
        rho=rho if is_estimated else None,
        pd=with_moments(mean + move * sd, sd_ratio * sd),
    )
    larger = fit(History([9000, 9000], [1, 0], [1, 2]))
    notices = narrowing.narrowing_notices([larger, grade], ["A", "B"], Posterior)
    assert ["It puts B at" in notice.message for notice in notices] == [True] * is_raised


@pytest.mark.parametrize(
    ("shapes", "matched"), [((3, 17), (3, 17)), ((100, 9900), (100, 9900)), ((0.05, 0.02), (0.1, 0.1))]
)
def test_a_beta_correlation_is_matched_by_its_own_shapes(shapes, matched):
    assert narrowing._matching_beta_shapes(Beta(*shapes)) == approx(matched)
