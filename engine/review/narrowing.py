"""Whether the maximum-entropy order, rather than the data or the expert, has settled a large book's PDs.

Many defaults pin the distances between the grades exactly, but not their common level, which a run of good years would
also move. Under that order each distance is a little likelier at some levels than at others, above all near a step or a
bound of the priors. Over many grades these small preferences multiply, and can pin the level on their own.

The grade with the most defaults shows this: with the same correlation, its fit on its own should be much the same.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

from pdprior.engine.distribution import Distribution
from pdprior.engine.errors import ORDER_DRIVES_RESULT, Notice, Remedy
from pdprior.engine.grade_posterior import GradePosterior
from pdprior.engine.history import History
from pdprior.engine.model import Model
from pdprior.engine.units import format_rate

#: Below this many defaults a year, a grade rightly learns its level from the others.
_MANY_DEFAULTS = 10
#: The joint fit is in doubt if its SD is at most this share of the separate fit's,
_DOUBTFUL_SD_RATIO = 0.65
#: or if the two means are at least so many of the separate fit's SDs apart.
_DOUBTFUL_MOVE_IN_SDS = 1.5

#: Fits one grade on its own.
FitAlone = Callable[[Distribution, History, Model], GradePosterior]


def narrowing_notices(fitted: Sequence[GradePosterior], names: Sequence[str], fit_alone: FitAlone) -> list[Notice]:
    """A warning if the joint fit makes the PD of the grade with the most defaults far narrower than its own fit, or moves it.

    `fitted` has every grade of one joint fit, and `names` their names.
    """
    grade, name = max(zip(fitted, names, strict=True), key=lambda pair: pair[0].history.total_defaults)
    model, history = grade.specification, grade.history
    year_count = len(history.years or ()) or model.year_count or 1
    if model.fixed_rho == 0 or history.total_defaults < _MANY_DEFAULTS * year_count:
        return []
    if grade.rho:
        model = replace(model, rho_prior=_matching_beta_shapes(grade.rho))
    joint_pd = grade.pd
    separate_pd = fit_alone(grade.prior, history, model).pd
    is_about_as_wide = joint_pd.std() > _DOUBTFUL_SD_RATIO * separate_pd.std()
    is_near = abs(joint_pd.mean() - separate_pd.mean()) < _DOUBTFUL_MOVE_IN_SDS * separate_pd.std()
    if is_about_as_wide and is_near:
        return []
    message = (
        f"The joint fit rests on how the grades' priors are spaced, more than on the data. It puts {name} at "
        f"{_format_90_percent_interval(joint_pd)}, where its prior, once ordered, and its many defaults say "
        f"{_format_90_percent_interval(separate_pd)}; the others follow. Its intervals can be far too narrow. Grades "
        "with many defaults need no order, so fit each grade on its own."
    )
    return [Notice(ORDER_DRIVES_RESULT, message, (Remedy("ordered", False),))]


def _matching_beta_shapes(rho: Distribution) -> tuple[float, float]:
    """The shapes of the Beta with this correlation's mean and variance, each raised to at least 0.1."""
    mean = rho.mean()
    sum_of_shapes = mean * (1 - mean) / max(rho.var(), 1e-6 * mean) - 1
    return max(mean * sum_of_shapes, 0.1), max((1 - mean) * sum_of_shapes, 0.1)


def _format_90_percent_interval(pd: Distribution) -> str:
    low, high = pd.ppf([0.05, 0.95])
    return f"{format_rate(low)} to {format_rate(high)}"
