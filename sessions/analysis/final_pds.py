"""From a session's result to the PDs that a bank files."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from math import isclose

from pdprior.engine.quadrature import floats
from pdprior.engine.regulation import margins
from pdprior.engine.regulation.averages import Averages, averages
from pdprior.engine.regulation.capital import Capital, capital_at
from pdprior.engine.regulation.margins import Chain
from pdprior.sessions.analysis.level import averages_of_portfolio, calibrated_means
from pdprior.sessions.analysis.result import Estimate, Result, result_of
from pdprior.sessions.analysis.shares import grade_mix
from pdprior.sessions.document import Session


@dataclass(frozen=True)
class FiledGrade:
    """One grade's way from its estimate to its final PD, and the capital at that PD."""

    estimate: Estimate
    averages: Averages
    chain: Chain
    #: Whether a central tendency has moved its best estimate from the posterior mean.
    is_calibrated: bool = False

    @property
    def is_average(self) -> bool:
        """Whether the best estimate is an average of the bank's own rates, on which no prior bears."""
        is_basis = self.estimate.settings.basis == "average" and not self.is_calibrated
        return is_basis and self.averages.long_run is not None

    @property
    def posterior_mean(self) -> float:
        """The mean of the long-run PD, before any calibration."""
        return self.estimate.posterior.long_run_rate.mean()

    @cached_property
    def capital(self) -> Capital:
        """Capital at the final PD. Its amounts are nominal unless the grade has an EAD."""
        return capital_at(self.chain.final, self.estimate.exposure)

    @cached_property
    def capital_in_use(self) -> Capital | None:
        """Capital at the PD in use, as it was filed, or None without such a PD.

        A signed PD has had its own year's floor, and any other at most that of the rules. A floor that was raised since
        does not apply, except in a session that was signed before the robust prior with that figure.
        """
        grade, exposure = self.estimate.grade, self.estimate.exposure
        if grade.pd_in_use is None:
            return None
        if self.estimate.settings.robust_weight is not None:
            floor = 0.0 if grade.pd_in_use == grade.signed_pd else min(exposure.pd_floor, exposure.floor_of_the_rules)
            exposure = replace(exposure, floor=floor)
        return capital_at(grade.pd_in_use, exposure)

    @property
    def ead(self) -> float | None:
        return self.estimate.ead

    @property
    def rwa(self) -> float | None:
        """The risk-weighted assets at the final PD, or None without an EAD."""
        return None if self.estimate.ead is None else self.capital.rwa

    @property
    def expected_loss(self) -> float | None:
        """The expected loss at the final PD, as an amount, or None without an EAD."""
        return None if self.estimate.ead is None else self.capital.expected_loss

    @property
    def rwa_in_use(self) -> float | None:
        """The risk-weighted assets at the PD in use, or None without such a PD or without an EAD."""
        if self.capital_in_use is None or self.estimate.ead is None:
            return None
        return self.capital_in_use.rwa

    @property
    def rwa_change(self) -> float | None:
        """What the final PD adds to the risk-weighted assets at the PD in use, or None if either is unknown."""
        if self.rwa is None or self.rwa_in_use is None:
            return None
        # A signed PD is stored to ten digits, so an unchanged one differs by that rounding.
        return 0.0 if isclose(self.rwa, self.rwa_in_use, rel_tol=1e-8) else self.rwa - self.rwa_in_use

    @property
    def change(self) -> float | None:
        """How far the final PD is above the PD in use, as a fraction of the latter. None without a PD in use."""
        if self.capital_in_use is None:
            return None
        return self.chain.final / self.capital_in_use.pd - 1

    @property
    def risk_weights(self) -> list[float]:
        """The risk weight at each of the chain's steps. Those before the last leave the floor out, so that its cost shows."""
        weights: list[float] = self.estimate.exposure.risk_weight(self.chain.steps, with_floor=False).tolist()
        return weights


@dataclass(frozen=True)
class FinalPds:
    """The final PDs of all the grades in a result, best first, with their totals and means."""

    session: Session
    result: Result
    grades: list[FiledGrade]

    def of(self, estimate: Estimate) -> FiledGrade:
        """The final PD and capital of this estimate's grade."""
        return self.grades[estimate.position]

    def total(self, name: str) -> float | None:
        """The portfolio's total of the amount that `FiledGrade` has under this name, or None if any grade lacks it."""
        amounts = [getattr(grade, name) for grade in self.grades]
        return None if None in amounts else float(sum(amounts))

    @property
    def names(self) -> list[str]:
        return self.names_where(lambda grade: True)

    def names_where(self, applies: Callable[[FiledGrade], bool]) -> list[str]:
        """The names of the grades to which a condition applies, best first."""
        return [grade.estimate.grade.name for grade in self.grades if applies(grade)]

    @property
    def is_calibrated(self) -> bool:
        """Whether the best estimates are calibrated to a central tendency."""
        return any(grade.is_calibrated for grade in self.grades)

    @property
    def is_kept(self) -> bool:
        """Whether last year's PDs are filed again."""
        return any(grade.chain.kept is not None for grade in self.grades)

    @cached_property
    def averages(self) -> Averages:
        """The average default rates of all grades together."""
        return averages_of_portfolio(self.result)

    def mean_of(self, rates: Iterable[float]) -> float:
        """The portfolio's mean of a rate for each grade. A grade weighs by its mean share of each year's obligors."""
        return float(grade_mix(self.result) @ floats(list(rates)))

    @property
    def mean_posterior(self) -> float:
        return self.mean_of(grade.posterior_mean for grade in self.grades)

    @property
    def mean_best_estimate(self) -> float:
        return self.mean_of(grade.chain.best_estimate for grade in self.grades)

    @property
    def mean_final(self) -> float:
        return self.mean_of(grade.chain.final for grade in self.grades)


def _best_estimate(posterior_mean: float, grade_averages: Averages, basis: str) -> float:
    """The PD to which the margins are added.

    On the basis "average" it is the adjusted average, or else the plain one. Otherwise, and where there is neither,
    it is the posterior mean.
    """
    if basis == "average":
        if grade_averages.adjusted is not None:
            return grade_averages.adjusted
        if grade_averages.long_run is not None:
            return grade_averages.long_run
    return posterior_mean


def _add_on_share(session: Session, grade_id: str, category: str) -> float:
    """The sum of a grade's add-ons of category A or B, as a fraction of its best estimate."""
    return sum(
        add_on.share
        for add_on in session.add_ons
        if add_on.category == category and (add_on.grades is None or grade_id in add_on.grades)
    )


def _margin_c(estimate: Estimate) -> float:
    """The margin for estimation error, as a rate. Without counts, the method "sampling" gives the posterior's quantile."""
    level, method = estimate.settings.margin_quantile, estimate.settings.margin_method
    posterior = estimate.posterior
    if method == "sd":
        return margins.compute_sd_margin(posterior.long_run_rate.std(), level)
    if method == "posterior" or not estimate.history.total_obligors:
        return margins.posterior_margin(posterior.long_run_rate, level)
    sd = margins.sd_of_average(
        estimate.history, *posterior.unit_variance_means, posterior.mean_link, estimate.settings.year_count
    )
    return margins.compute_sd_margin(sd, level)


def final_pds_of(session: Session, result: Result | None = None) -> FinalPds:
    """The session's final PDs. They rest on `result`, or without one on the session's own. This runs the fit."""
    result = result or result_of(session)
    means = [estimate.posterior.long_run_rate.mean() for estimate in result.estimates]
    return compute_final_pds(session, result, means, [_margin_c(estimate) for estimate in result.estimates])


def compute_final_pds(session: Session, result: Result, means: list[float], margins_c: list[float]) -> FinalPds:
    """Return the final PDs for each grade's posterior mean and margin C, without fitting `result`.

    `means` and `margins_c` are rates before calibration. A central tendency scales both by the same factor.
    """
    settings = session.settings
    floor = settings.exposure().pd_floor
    all_averages = [averages(estimate.history, settings.bad_years, settings.bad_share) for estimate in result.estimates]
    calibrated = calibrated_means(result, floats(means))
    chain_inputs = []
    for index, estimate in enumerate(result.estimates):
        best_estimate = _best_estimate(means[index], all_averages[index], settings.basis)
        margin_c = margins_c[index]
        if calibrated is not None:
            best_estimate = calibrated[index]
            margin_c *= best_estimate / means[index]
        share_a, share_b = (_add_on_share(session, estimate.grade.id, category) for category in "AB")
        chain_inputs.append((best_estimate, share_a, share_b, margin_c))
    chains = margins.chains(chain_inputs, floor)
    grades = []
    for estimate, grade_averages, chain in zip(result.estimates, all_averages, chains, strict=True):
        last_years_pd = session.kept_pds.get(estimate.grade.id)
        kept = None if last_years_pd is None else max(last_years_pd, floor)
        grades.append(FiledGrade(estimate, grade_averages, replace(chain, kept=kept), calibrated is not None))
    return FinalPds(session, result, grades)
