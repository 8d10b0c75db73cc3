"""Recompute, without a fit, the figures that follow exactly from a session's inputs and its stored estimates."""

from typing import Any

from pdprior.engine.quadrature import floats
from pdprior.engine.regulation.capital import capital_at
from pdprior.engine.regulation.margins import compute_sd_margin
from pdprior.sessions.analysis.benchmarks import low_default
from pdprior.sessions.analysis.bridge import compute_rwa_endpoints
from pdprior.sessions.analysis.final_pds import FiledGrade, FinalPds, compute_final_pds
from pdprior.sessions.analysis.headline import Json, get_benchmark_figures, get_chain_figures
from pdprior.sessions.analysis.level import calibrated_means
from pdprior.sessions.analysis.result import Estimate, Result, result_of
from pdprior.sessions.analysis.review import Review
from pdprior.sessions.analysis.review_figures import grade_names
from pdprior.sessions.document import Session


def _require_rate(value: Any) -> float:
    """Return `value` as a float. Raise ValueError unless it is a finite, non-negative number."""
    if isinstance(value, bool) or not 0 <= value < float("inf"):
        raise ValueError(f"{value} is not a rate")
    return float(value)


def _get_long_run_moments(grade_figures: Json) -> dict[str, float]:
    """Return the `mean` and `sd` of the long-run rate from one entry of `results`."""
    moments = grade_figures["long_run_rate" if "long_run_rate" in grade_figures else "pd"]
    return {key: _require_rate(moments[key]) for key in ("mean", "sd")}


def _rebuild_final_pds(session: Session, result: Result, stored: Json) -> FinalPds:
    """Return the final PDs for the stored means and SDs. Margin C is a stored estimate unless its method is "sd"."""
    moments = [_get_long_run_moments(grade) for grade in stored["results"]]
    means = [each["mean"] for each in moments]
    if session.settings.margin_method == "sd":
        margins_c = [compute_sd_margin(each["sd"], session.settings.margin_quantile) for each in moments]
    else:
        margins_c = [_require_rate(grade["margin"]["c"]) for grade in stored["filing"]["grades"]]
        if calibrated := calibrated_means(result, floats(means)):
            margins_c = [c * mean / target for c, mean, target in zip(margins_c, means, calibrated, strict=True)]
    return compute_final_pds(session, result, means, margins_c)


def _compute_result_entry(session: Session, estimate: Estimate, stored: Json) -> Json:
    """Return the exact part of the entry of `results` whose stored value is `stored`."""
    capital = capital_at(_get_long_run_moments(stored)["mean"], estimate.exposure)
    amounts = {key: getattr(capital, key) for key in ("risk_weight", "rwa", "expected_loss", "floor_binds")}
    return {
        **grade_names(session, estimate.grade.id),
        "obligors": estimate.history.total_obligors,
        "defaults": estimate.history.total_defaults,
        "capital": {"at_mean": capital.k, **amounts},
    }


def _compute_filing_entry(session: Session, grade: FiledGrade, stored: Json) -> Json:
    """Return the exact part of an entry of `filing.grades`. `stored` is the grade's entry of `results`."""
    quantiles = {} if "long_run_rate" in stored else {key: stored["pd"][key] for key in ("q05", "q95")}
    return {
        **grade_names(session, grade.estimate.grade.id),
        "pd": _get_long_run_moments(stored) | quantiles,
        **get_chain_figures(grade),
        "in_use": {"pd": grade.estimate.grade.pd_in_use, "rwa": grade.rwa_in_use},
    }


def _compute_review_entries(review: Review) -> Json:
    """Return the endpoints of the review's bridge, and the change of the portfolio's PD."""
    filed = review.last_year.filed
    grades = [
        {"from": filed[grade.estimate.grade.id], "to": grade.chain.fitted}
        for grade in review.filing.grades
        if grade.estimate.grade.id in filed
    ]
    rwa = compute_rwa_endpoints(review.last_year, review.filing)
    return {
        "bridge": {"grades": grades, "rwa": {"from": rwa[0], "to": rwa[1]} if rwa else None},
        "tests": {"change": review.change},
    }


def _get_shared_estimates(stored: Json) -> Json:
    """Return the entries of `filing` that repeat an estimate of the whole scale, with the values in `results`."""
    filing, first_grade = stored["filing"], stored["results"][0]
    shared: Json = {}
    if filing.get("rho"):
        shared["rho"] = first_grade["rho"]
    if (filing.get("cycle") or {}).get("link"):
        shared["cycle"] = {"link": first_grade["link"]}
    if filing.get("robust", {}).get("posterior_weight") is not None:
        shared["robust"] = {"posterior_weight": first_grade["robust"]["posterior_weight"]}
    return shared


def compute_exact_figures(session: Session, stored: Json) -> Json:
    """Return the figures that the estimates in `stored` imply, in the layout of `stored`.

    Missing or malformed estimates raise LookupError, TypeError, AttributeError, ValueError or ArithmeticError.
    """
    result = result_of(session)
    entries = zip(result.estimates, stored["results"], strict=True)
    figures: Json = {"results": [_compute_result_entry(session, estimate, entry) for estimate, entry in entries]}
    if "filing" not in stored:
        return figures
    final_pds = _rebuild_final_pds(session, result, stored)
    grades = zip(final_pds.grades, stored["results"], strict=True)
    figures["filing"] = {
        **_get_shared_estimates(stored),
        "grades": [_compute_filing_entry(session, grade, entry) for grade, entry in grades],
        "portfolio": {
            "long_run_average": final_pds.averages.long_run,
            "best_estimate": final_pds.mean_best_estimate,
            "final_pd": final_pds.mean_final,
        },
        "total": {
            "rwa": final_pds.total("rwa"),
            "expected_loss": final_pds.total("expected_loss"),
            "in_use": {"rwa": final_pds.total("rwa_in_use")},
        },
        "benchmark": get_benchmark_figures(low_default(final_pds)),
        **(_compute_review_entries(Review(final_pds, session.last_year)) if session.last_year else {}),
    }
    return figures


def check_bridge_sums(stored: Json) -> list[str]:
    """Return a message for each row of a stored bridge whose `steps` do not sum to `to` minus `from`."""
    bridge = stored.get("filing", {}).get("bridge")
    if bridge is None:
        return []
    return [
        f"The stored bridge steps for {row.get('name', 'the RWA')} do not sum to the change from {row['from']:.7g} to "
        f"{row['to']:.7g}."
        for row in filter(None, [*bridge["grades"], bridge["rwa"]])
        if not abs(row["from"] + sum(row["steps"].values()) - row["to"]) <= 1e-8 * max(row["from"], row["to"])
    ]
