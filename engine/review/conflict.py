"""Whether the data conflict with the experts' prior.

Under the robust prior they do if its wide component has most of the posterior weight. At a robust weight of 0, or with
contamination, they also do if the total of defaults is in a tail of the prior predictive distribution. In a joint fit, a
grade's counts can conflict with the order too, which both components impose.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import betainc

from pdprior.engine.defaults import ROBUST_WEIGHT
from pdprior.engine.distribution import Distribution
from pdprior.engine.errors import CONFLICT, Notice, Remedy
from pdprior.engine.grade_posterior import GradePosterior
from pdprior.engine.history import MAX_OBLIGORS, History
from pdprior.engine.model import Model
from pdprior.engine.priors.pools import Mixture, uncontaminated
from pdprior.engine.quadrature import Array
from pdprior.engine.rates import DefaultCount
from pdprior.engine.review.simulation import DRAWS, simulated_totals
from pdprior.engine.units import format_number, format_probability, format_rate

#: The posterior weight of the wide component above which the data have overruled the experts.
CONFLICT_WEIGHT = 0.7
#: The probability in either tail that counts as a surprise.
TAIL = 0.025
#: A simulated tail within so many standard errors of `TAIL` is simulated again, with more draws.
_CLOSE_CALL = 4
_DRAWS_FOR_A_CLOSE_CALL = 25 * DRAWS
_CHECK_INPUTS = "Check that the prior and the data are for the same portfolio and definition of default."
_DEFAULT_WEIGHT_REMEDY = Remedy("robust_weight", f"{ROBUST_WEIGHT:g}")


def is_overruled(fit: GradePosterior) -> bool:
    """Whether `fit.posterior_weight` is above `CONFLICT_WEIGHT`, and more than halfway from its prior value to 1."""
    return fit.posterior_weight > max(CONFLICT_WEIGHT, (1 + fit.robust_weight) / 2)


def needs_predictive_check(prior: Distribution, robust_weight: float) -> bool:
    """Whether the posterior weight can miss a conflict: `robust_weight` is 0, or `prior` has contamination."""
    return not robust_weight or uncontaminated(prior) is not prior


def _format_ratio(ratio: float) -> str:
    """Return the words that compare two PDs with this `ratio`, such as "2.5 times" or "30% below"."""
    if ratio >= 2:
        return f"{format_number(ratio, 2)} times"
    if abs(ratio - 1) < 0.01:
        return "within 1% of"
    return f"{abs(ratio - 1):.0%} {'above' if ratio > 1 else 'below'}"


def build_overruling_notice(fits: Sequence[GradePosterior], names: Sequence[str], in_force: GradePosterior) -> Notice:
    """Return the warning that the data overrule the experts, with the PD of the grade that they move by the largest ratio.

    `fits` are the grades of one robust fit, and `names` theirs. Where they differ from the fit `in_force`, by its
    robust weight of 0 or by a correlation that misfits, the warning says what would happen.
    """
    ratios = [fit.long_run_rate.mean() / fit.mean_as_stated for fit in fits]
    grade_index = int(np.abs(np.log(ratios)).argmax())
    fit, ratio = fits[grade_index], ratios[grade_index]
    subject = f"The PD of {names[grade_index]}, which moves most," if len(fits) > 1 else "The PD"
    comparison = (
        f"{format_rate(fit.long_run_rate.mean())}, or {_format_ratio(ratio)} the {format_rate(fit.mean_as_stated)}"
    )
    probability = f"the probability that they are off is {format_probability(fit.posterior_weight)}"
    is_refitted = fit.specification != in_force.specification
    if in_force.robust_weight and is_refitted:
        message = (
            f"With the correlation estimated, the data would overrule the experts: {probability}. {subject} would then be "
            f"{comparison} with the experts taken at their word. {_CHECK_INPUTS} Then have the prior revisited."
        )
        return Notice(CONFLICT, message, names_its_grades=len(fits) > 1)
    if in_force.robust_weight:
        message = (
            f"The data have overruled the experts: {probability}. {subject} is {comparison} that it would be with the "
            f"experts taken at their word. {_CHECK_INPUTS} Then have the prior revisited."
        )
        return Notice(CONFLICT, message, names_its_grades=len(fits) > 1)
    message = (
        f"The data conflict with the experts, and a robust weight of 0 takes them at their word. At the default weight"
        f"{', and with the correlation estimated,' if is_refitted else ''} {probability}. "
        f"{subject} would be {comparison} under their prior alone. {_CHECK_INPUTS} Then have the prior "
        "revisited, or let the data overrule it."
    )
    return Notice(CONFLICT, message, (_DEFAULT_WEIGHT_REMEDY,), names_its_grades=len(fits) > 1)


def predictive_tails(prior: Distribution, history: History, model: Model) -> tuple[float, float]:
    """The prior predictive probabilities of at most, and of at least, the observed total of defaults."""
    total = history.total_defaults
    if model.fixed_rho == 0 and history.total_obligors <= MAX_OBLIGORS:
        count = DefaultCount(prior, history.total_obligors)
        return count.cdf(total), count.sf(total - 1)
    tails = _simulated_tails(prior, history, model, DRAWS)
    standard_error = np.sqrt(TAIL / DRAWS)
    if abs(min(tails) - TAIL) < _CLOSE_CALL * standard_error:
        tails = _simulated_tails(prior, history, model, _DRAWS_FOR_A_CLOSE_CALL)
    return tails


def _simulated_tails(prior: Distribution, history: History, model: Model, draws: int) -> tuple[float, float]:
    """The shares of simulated histories with at most, and with at least, the observed total of defaults."""
    [totals] = simulated_totals([prior], [history], model, draws)
    return float(np.mean(totals <= history.total_defaults)), float(np.mean(totals >= history.total_defaults))


def _format_small_chance(probability: float) -> str:
    return "less than 0.1%" if probability < 0.001 else format_rate(probability, digits=2)


def surprises(prior: Distribution, history: History, model: Model) -> list[str]:
    """A finding if the total of defaults is in a tail of the prior predictive, or in a tail of each view that a pool mixes."""
    if not history.total_obligors:
        return []
    expert = uncontaminated(prior)
    seen = f"{history.total_defaults:,}"
    at_most, at_least = predictive_tails(expert, history, model)
    smaller_tail = min(at_most, at_least)
    if smaller_tail < TAIL:
        side = "few" if at_most < at_least else "many"
        return [
            f"The data conflict with the prior: it gave {_format_small_chance(smaller_tail)} chance to as {side} "
            f"defaults as the {seen} seen."
        ]
    views = expert.parts if isinstance(expert, Mixture) else []
    if len(views) > 1 and all(min(predictive_tails(view, history, model)) < TAIL for view in views):
        return [
            f"The data fall between the views in the prior: the {seen} defaults are too many for some, too few for the rest."
        ]
    return []


def unexplained_defaults(history: History, expected: Array) -> list[str]:
    """A finding if a joint fit cannot reproduce the grade's own total of defaults.

    `expected` has that total's mean in each of some equally likely draws from the fit.
    """
    obligors, defaults = history.total_obligors, history.total_defaults
    survivors = obligors - defaults
    rates = (expected / max(obligors, 1)).clip(0, 1)
    at_least = betainc(defaults, survivors + 1, rates).mean() if defaults else 1.0
    at_most = 1 - betainc(defaults + 1, survivors, rates).mean() if survivors else 1.0
    if min(at_least, at_most) >= TAIL / 10:
        return []
    return [
        f"The joint fit expects {format_number(float(expected.mean()), 2)} defaults in this grade, not the {defaults:,} "
        "seen: its prior, or the order and its neighbours, hold the PD away from its own data."
    ]


def as_notices(findings: list[str], robust_weight: float, is_prior_surprised: bool = False) -> list[Notice]:
    """One warning that names all the `findings` and the way out, or none if there are no findings.

    `is_prior_surprised` says that some of the `findings` come from `surprises`.
    """
    if not findings:
        return []
    if robust_weight and is_prior_surprised:
        return [Notice(CONFLICT, " ".join([*findings, _CHECK_INPUTS, "Then have the prior revisited."]))]
    if robust_weight:
        advice = (
            "Check the order of the grades, and that this grade's counts are right. Merge grades that do not differ."
        )
        return [Notice(CONFLICT, " ".join([*findings, advice]))]
    advice = f"{_CHECK_INPUTS} Then have the prior revisited, or let the data overrule it."
    return [Notice(CONFLICT, " ".join([*findings, advice]), (_DEFAULT_WEIGHT_REMEDY,))]
