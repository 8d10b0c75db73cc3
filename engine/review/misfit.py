"""Whether the yearly rates vary as much as the model says.

The yearly rates of a large book pin the mean of their probits, Φ⁻¹(θ) / √(1 − ρ). A wrong ρ then gives a wrong θ with
a narrow interval. So a fit is compared with one that estimates ρ under a weak prior. It misfits where that one has ten
times the evidence, and moves a PD by half of its posterior SD.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pdprior.engine.distribution import Distribution
from pdprior.engine.errors import MISFIT, Notice, Remedy
from pdprior.engine.factor import UNIT_VARIANCE
from pdprior.engine.fitting.likelihood import likelihood_of
from pdprior.engine.fitting.refine import integrate
from pdprior.engine.fitting.surface import Surface
from pdprior.engine.grade_posterior import GradePosterior
from pdprior.engine.history import MAX_OBLIGORS, MAX_YEARS, History
from pdprior.engine.model import MAX_FIXED_RHO, WEAK, Model
from pdprior.engine.priors.beta import Beta
from pdprior.engine.quadrature import Array, floats
from pdprior.engine.regulation.averages import yearly_rates
from pdprior.engine.review.diagnostics import typical_rho
from pdprior.engine.review.in_use import chance_of_more
from pdprior.engine.units import format_rate

#: A misfit needs so much more log evidence for the estimated correlation, and a PD moved by so many posterior SDs.
_LEAST_LOG_EVIDENCE_RATIO = np.log(10)
_LEAST_MOVE_IN_SDS = 0.5
#: The number of equally likely rates that stand for a rate's distribution.
_STRATA = 400

#: Fits the same grades, with the same priors and counts, under another model.
Refit = Callable[[Model], Sequence[GradePosterior]]


def with_rho_estimated(model: Model) -> Model:
    """The model that mends a misfit: this one, with the correlation estimated under the weak prior.

    A conflict with the prior is real only if it shows under that model.
    """
    mended = Model.parse("autocorrelated" if model.has_tau else "correlated", WEAK, model.factor.name)
    mended = mended.with_year_count(model.year_count)
    return replace(mended, fixed_tau=model.fixed_tau, lowest_tau=model.lowest_tau, cycle=model.cycle)


def misfit_notices(fitted: Sequence[GradePosterior], refit: Refit, names: Sequence[str] = ()) -> list[Notice]:
    """A warning if the yearly rates vary more or less than the fit's correlation allows, so that a PD is distorted.

    `fitted` has every grade of one fit, and `refit` gives the same under another model. `names` are the grades' names
    in a joint fit, and empty for a grade on its own.
    """
    model = fitted[0].specification
    histories = [grade.history for grade in fitted]
    years = {year for history in histories for year in yearly_rates(history)}
    mending_model = with_rho_estimated(model)
    if len(years) < 2 or model == mending_model:
        return []
    # For one grade, estimating ρ beside τ can be slow, and is needless if independent years do not favour it.
    if model.has_tau and not names and _wins_with_independent_years(model, mending_model, refit):
        return []

    refitted = refit(mending_model)
    if refitted[0].log_evidence - fitted[0].log_evidence < _LEAST_LOG_EVIDENCE_RATIO:
        return []
    worst = _most_moved_grade(fitted, refitted)
    if worst is None:
        return []
    # A high correlation can also win by blaming a conflict with the prior on the years, which is another warning's job.
    used_rho = typical_rho(fitted[worst])
    if typical_rho(refitted[worst]) > used_rho and not _data_alone_favour_rho_above(used_rho, histories):
        return []
    return [_misfit_notice(model, fitted[worst], refitted[worst], names[worst] if names else "")]


def _wins_with_independent_years(model: Model, rival: Model, refit: Refit) -> bool:
    """Whether `model` has more evidence than `rival` when neither lets the factor persist."""
    model_fit = refit(_without_persistence(model))[0]
    rival_fit = refit(_without_persistence(rival))[0]
    return rival_fit.log_evidence < model_fit.log_evidence


def _without_persistence(model: Model) -> Model:
    return replace(model, name="correlated", factor=UNIT_VARIANCE, fixed_tau=None, lowest_tau=-1.0)


def _most_moved_grade(fitted: Sequence[GradePosterior], refitted: Sequence[GradePosterior]) -> int | None:
    """The position of the grade whose mean long-run rate the refit moves by the most SDs; None if none moves enough."""
    rates = [(old.long_run_rate, new.long_run_rate) for old, new in zip(fitted, refitted, strict=True)]
    moves_and_sds = [(abs(new.mean() - old.mean()), old.std()) for old, new in rates]
    if all(move < _LEAST_MOVE_IN_SDS * sd for move, sd in moves_and_sds):
        return None
    return int(np.argmax([move / sd for move, sd in moves_and_sds]))


def _misfit_notice(model: Model, fitted: GradePosterior, refitted: GradePosterior, name: str) -> Notice:
    """The warning, in the figures of one grade without and with the correlation estimated. In a joint fit it has a name."""
    used_rho, suggested_rho = typical_rho(fitted), typical_rho(refitted)
    direction = "less" if suggested_rho < used_rho else "more"
    subject = f"the PD of {name}" if name else "the PD"
    message = (
        f"The yearly default rates vary {direction} than this model allows: it has an asset correlation of "
        f"{format_rate(used_rho, digits=2)}, and the data suggest {format_rate(suggested_rho, digits=2)}. That "
        f"distorts {subject}, which is {format_rate(fitted.long_run_rate.mean())} here and "
        f"{format_rate(refitted.long_run_rate.mean())} with the correlation estimated. Estimate it."
    )
    remedies = [Remedy("rho", WEAK)]
    if model.name == "binomial":
        remedies.insert(0, Remedy("model", "correlated"))
    return Notice(MISFIT, message, tuple(remedies))


def _data_alone_favour_rho_above(rho: float, histories: Sequence[History]) -> bool:
    """Whether the pooled grades, under Jeffreys' prior, give twice the evidence to a correlation above this one."""
    pooled = _pooled_history(histories)

    def fit_with(rho_choice: str | float) -> Surface:
        likelihood = likelihood_of(pooled, Model.parse("correlated", rho_choice))
        return integrate(Beta(0.5, 0.5), likelihood).surface

    estimated = fit_with(WEAK)
    fixed = fit_with(min(rho, MAX_FIXED_RHO))
    is_favoured = estimated.log_evidence - fixed.log_evidence > np.log(2)
    mean_rho = estimated.node_mass @ estimated.layout.lattice.values[:, 0]
    return bool(is_favoured and mean_rho > rho)


def _pooled_history(histories: Sequence[History]) -> History:
    """The grades' counts added up by year, within a history's limits: the latest years, each scaled down if too large."""
    totals: dict[int, Array] = {}
    for history in histories:
        for year, obligors, defaults in zip(history.years or (), history.obligors, history.defaults, strict=False):
            totals[year] = totals.get(year, 0) + floats([obligors, defaults])
    years = sorted(totals)[-MAX_YEARS:]
    scaled_totals = []
    for year in years:
        total_obligors, _ = totals[year]
        scale = min(MAX_OBLIGORS / max(total_obligors, 1), 1)
        scaled_totals.append(totals[year] * scale)
    counts = floats(scaled_totals).round()
    return History(obligors=counts[:, 0], defaults=counts[:, 1], years=years)


def predictive_rates(rate: Distribution, obligors: Sequence[int], levels: Sequence[float]) -> Array:
    """Quantiles of the observed default rate in books of these sizes, as (books, levels), given the true rate's law."""
    true_rates = rate.ppf((np.arange(_STRATA) + 0.5) / _STRATA)
    sizes, wanted = (grid.ravel() for grid in np.meshgrid(floats(obligors), floats(levels), indexing="ij"))
    # Every quantile's count is sought at once. It is always above `low`, and at most `high`.
    low, high = -np.ones_like(sizes), sizes.copy()
    # The search starts at the true rate's quantile, and takes ever longer steps until it can bisect.
    trial, step = np.floor(sizes * np.quantile(true_rates, wanted)), 1
    while (is_open := high - low > 1).any():
        is_enough = np.zeros_like(is_open)
        chance_above = chance_of_more(trial[is_open, None], sizes[is_open, None], true_rates).mean(axis=-1)
        is_enough[is_open] = 1 - chance_above >= wanted[is_open]
        low = np.where(is_open & ~is_enough, trial, low)
        high = np.where(is_enough, trial, high)
        trial = np.clip((low + high) // 2, trial - step, trial + step)
        step *= 2
    return floats(high / sizes).reshape(-1, len(levels))
