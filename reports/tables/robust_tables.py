"""Sentences and headings on the robust prior: the probability that the experts are off, and the PD at their word."""

from pdprior.engine.quadrature import floats
from pdprior.engine.review.conflict import is_overruled
from pdprior.engine.units import Unit, format_probability, format_rate, format_stated
from pdprior.sessions.analysis.result import Estimate, Result
from pdprior.sessions.analysis.shares import grade_mix

AS_STATED = "Experts at their word"
EXPERTS_OFF = "Probability that they are off"
_ZERO_WEIGHT = "The robust weight is 0: as in the published method, the experts are taken at their word."


def _describe_weights(result: Result, posterior_weight: float) -> str:
    """Return the sentence on the probability that the experts are off, before and after the data."""
    subject = "experts" if result.has_experts else "priors"
    return (
        f"The probability that the {subject} are off is {format_probability(posterior_weight)}, against "
        f"{format_stated(result.fit.robust_weight)} before the data."
    )


def describe_robust_grade(estimate: Estimate, unit: Unit) -> list[str]:
    """Return a paragraph on the posterior weight and the PD as stated of `estimate`, or none if no data bear on it."""
    result, posterior = estimate.result, estimate.posterior
    if not estimate.has_data:
        return []
    if not result.fit.robust_weight:
        return [_ZERO_WEIGHT] if result.settings.robust_weight == 0 else []
    if len(estimate.fitted_with) == 1 and is_overruled(posterior):
        # The warning gives the same two figures.
        return []
    as_stated = format_rate(posterior.mean_as_stated, unit)
    return [f"{_describe_weights(result, posterior.posterior_weight)} Taken at their word, the PD is {as_stated}."]


def describe_robust_fit(result: Result, unit: Unit) -> list[str]:
    """Return the same paragraph for all grades of `result`, with the portfolio's PD. Separate fits each have a weight."""
    with_data = [estimate for estimate in result.estimates if estimate.has_data]
    if not with_data:
        return []
    if len(result.estimates) == 1 or not result.fit.robust_weight:
        return describe_robust_grade(with_data[0], unit)
    posteriors = [estimate.posterior for estimate in result.estimates]
    means = floats([(posterior.mean_as_stated, posterior.long_run_rate.mean()) for posterior in posteriors])
    as_stated, robust = (format_rate(mean, unit) for mean in grade_mix(result) @ means)
    most_doubted = max(with_data, key=lambda estimate: estimate.posterior.posterior_weight)
    weights = _describe_weights(result, most_doubted.posterior.posterior_weight)
    if result.posterior_weight is None:
        weights += f" That is for {most_doubted.label}, where it is highest."
    comparison = "the same" if as_stated == robust else f"{as_stated} instead of {robust}"
    return [f"{weights} Taken at their word, the portfolio's posterior mean is {comparison}."]
