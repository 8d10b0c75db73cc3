"""The portfolio's level: its long-run average, and the calibration of the PDs to a central tendency."""

from pdprior.engine.defaults import LOW_DEFAULT_LIMIT
from pdprior.engine.errors import InputError, Remedy
from pdprior.engine.quadrature import Array, floats
from pdprior.engine.regulation.averages import Averages, portfolio_averages
from pdprior.engine.regulation.central_tendency import calibrated
from pdprior.sessions.analysis.carried_obligors import get_carried_obligors
from pdprior.sessions.analysis.result import Result
from pdprior.sessions.analysis.shares import grade_mix


def averages_of_portfolio(result: Result) -> Averages:
    """The average default rates of all the result's grades together."""
    histories = [inputs.history for inputs in result.inputs]
    carried = [get_carried_obligors(result, inputs) for inputs in result.inputs]
    return portfolio_averages(histories, result.settings.bad_years, result.settings.bad_share, carried)


def _get_target_average(result: Result) -> float | None:
    """Return the portfolio's long-run average, adjusted if bad years are marked, or None without counts by year."""
    averages = averages_of_portfolio(result)
    return averages.long_run if averages.adjusted is None else averages.adjusted


def _get_posterior_means(result: Result) -> Array:
    return floats([estimate.posterior.long_run_rate.mean() for estimate in result.estimates])


def find_binding_average(result: Result, means: Array | None = None) -> float | None:
    """Return the long-run average if "at-least-average" would raise the posterior means to it, or else None.

    It applies from `LOW_DEFAULT_LIMIT` defaults on, and not where the grades' own averages are the best estimates.
    `means` replaces the posterior means of `result`, which is then not fitted.
    """
    default_count = sum(inputs.history.total_defaults for inputs in result.inputs)
    if default_count < LOW_DEFAULT_LIMIT or result.settings.basis == "average":
        return None
    average = _get_target_average(result)
    if average is None and result.settings.year_count:
        # A total is taken to have books of equal size, whose long-run average is the pooled rate.
        average = averages_of_portfolio(result).pooled
    if average is None:
        return None
    if means is None:
        means = _get_posterior_means(result)
    return average if grade_mix(result) @ means < average < 1 else None


def central_tendency(result: Result, means: Array | None = None) -> float | None:
    """The rate that the portfolio's mean best estimate is to meet, or None. Refuses an average that cannot be one."""
    choice = result.settings.central_tendency
    if choice == "none":
        return None
    if choice == "at-least-average":
        return find_binding_average(result, means)
    if choice != "average":
        return choice
    average = _get_target_average(result)
    if average is not None and 0 < average < 1:
        return average
    cause = "there are no counts by year" if average is None else f"it is {average:.0%}"
    raise InputError(
        f"The PDs cannot be calibrated to the portfolio's long-run average, since {cause}. State a rate as the central "
        "tendency, or go without one.",
        remedies=(Remedy("central_tendency"),),
    )


def calibrated_means(result: Result, means: Array | None = None) -> list[float] | None:
    """Return `means`, by default the posterior means, calibrated to the central tendency. None if none applies."""
    target = central_tendency(result, means)
    if target is None or not result.estimates:
        return None
    if means is None:
        means = _get_posterior_means(result)
    pds: list[float] = calibrated(means, grade_mix(result), target).tolist()
    return pds
