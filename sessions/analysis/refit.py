"""Tolerances for comparing stored estimates with today's fit. They depend only on that fit and on constants."""

from dataclasses import dataclass
from math import inf
from typing import Any

from pdprior.sessions.analysis.final_pds import FinalPds, final_pds_of
from pdprior.sessions.document import LastYear

#: The tolerance is `_BASE_TOLERANCE + _ERROR_MULTIPLE * numerical_error`, in posterior SDs.
_BASE_TOLERANCE = 0.02
_ERROR_MULTIPLE = 4
#: The cap on the tolerance of a PD's mean, SD and final value, as a fraction of today's value.
MAX_RELATIVE_GAP = 0.03
#: The factor on the tolerance of a diagnostic, which is an estimate that no final PD or risk weight uses.
_DIAGNOSTIC_FACTOR = 2
#: Diagnostics whose tolerance is absolute. The verdict is text, so only its classification as an estimate matters.
_UNITLESS_KEYS = ("log_evidence", "posterior_weight", "chance_higher", "correlated_p", "verdict")


def _compute_sd_tolerance(numerical_error: float) -> float:
    return _BASE_TOLERANCE + _ERROR_MULTIPLE * numerical_error


def compute_tolerance(figures: dict[str, Any], path: tuple[str | int, ...]) -> float | None:
    """Return the absolute tolerance for the value at `path` in today's `figures`, or None if no fit affects it."""
    nodes: list[Any] = [figures]
    for step in path:
        nodes.append(nodes[-1][step])
    key, parent, value = path[-1], nodes[-2], nodes[-1]
    parent_key = path[-2] if len(path) > 1 else None
    grades = [nodes[2]] if path[0] == "results" else figures["results"]
    sds = _compute_sd_tolerance(max(grade["numerical_error"] for grade in grades))
    unit: float
    if (key == "sd" and parent_key == "next_rate") or (path[0] == "portfolio" and key in ("sd", "q95", "q99")):
        # A few draws in a long tail decide these, so `numerical_error` does not bound their error.
        return inf
    if key == "pd_as_stated":
        return float(MAX_RELATIVE_GAP * value)
    if parent_key in ("pd", "long_run_rate") and key in ("mean", "sd"):
        return float(min(sds * parent["sd"], MAX_RELATIVE_GAP * value))
    if key in _UNITLESS_KEYS:
        unit = 1.0
    elif parent_key == "capital":
        unit = value
    elif parent_key == "steps" and key != "kept":
        unit = max(nodes[-3]["from"], nodes[-3]["to"])
    elif isinstance(parent, dict) and "sd" in parent:
        # A quantile's error grows with its distance from the mean.
        unit = parent["sd"] if key == "sd" else max(parent["sd"], abs(value - parent["mean"]))
    else:
        return None
    is_count_quantile = parent_key == "next_defaults" and key != "mean"
    return _DIAGNOSTIC_FACTOR * sds * unit + is_count_quantile


def _compute_calibrated_sd(final_pds: FinalPds, index: int) -> float:
    """Return the posterior SD of the grade at `index`, scaled like its mean by any central tendency."""
    grade = final_pds.grades[index]
    factor = grade.chain.best_estimate / grade.posterior_mean if grade.is_calibrated else 1.0
    return grade.estimate.posterior.long_run_rate.std() * factor


def compute_pd_tolerance(final_pds: FinalPds, index: int) -> float:
    """Return the absolute tolerance for the final PD and margin C of the grade at `index` in today's `final_pds`."""
    # The order can raise a grade to a better grade's PD. The mean and the margin each contribute an error.
    tolerance = 2 * max(
        _compute_sd_tolerance(grade.estimate.posterior.numerical_error) * _compute_calibrated_sd(final_pds, better)
        for better, grade in enumerate(final_pds.grades[: index + 1])
    )
    return min(tolerance, MAX_RELATIVE_GAP * final_pds.grades[index].chain.fitted)


@dataclass(frozen=True)
class SignedPdGap:
    """A PD of last year's signed fit that a refit of last year's inputs does not reproduce."""

    name: str
    signed_pd: float
    refitted_pd: float
    posterior_sd: float

    @property
    def exceeds_posterior_sd(self) -> bool:
        return abs(self.signed_pd - self.refitted_pd) > self.posterior_sd


def find_signed_pd_gaps(last_year: LastYear) -> list[SignedPdGap]:
    """Refit `last_year.inputs`, and return the grades whose `last_year.fitted` is outside `compute_pd_tolerance`."""
    refit = final_pds_of(last_year.inputs.session())
    return [
        SignedPdGap(grade.estimate.grade.name, signed_pd, grade.chain.fitted, _compute_calibrated_sd(refit, index))
        for index, grade in enumerate(refit.grades)
        if (signed_pd := last_year.fitted.get(grade.estimate.grade.id)) is not None
        and abs(signed_pd - grade.chain.fitted) > compute_pd_tolerance(refit, index)
    ]
