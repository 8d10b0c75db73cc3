"""Headline results as plain JSON: what the command line prints and a session file keeps."""

from contextlib import suppress
from typing import Any, cast

from pdprior.engine import VERSION
from pdprior.engine.distribution import Distribution
from pdprior.engine.errors import InputError
from pdprior.engine.regulation.capital import CapitalDistribution
from pdprior.sessions.analysis.benchmarks import InUse, LowDefault, in_use_tests, in_use_tests_in_total, low_default
from pdprior.sessions.analysis.filing import Filing, filing_of
from pdprior.sessions.analysis.final_pds import FiledGrade
from pdprior.sessions.analysis.portfolio_totals import compute_portfolio_totals
from pdprior.sessions.analysis.priors import accepted_rounds
from pdprior.sessions.analysis.result import Estimate, Progress, Result, result_of
from pdprior.sessions.analysis.review_figures import bridge_figures, grade_names, review_figures
from pdprior.sessions.document import Results, Session
from pdprior.sessions.log import Edit, apply, log_problems
from pdprior.sessions.remedies import as_json

Json = dict[str, Any]


def moments(distribution: Distribution) -> Json:
    """A distribution's `mean` and `sd`."""
    return {"mean": distribution.mean(), "sd": distribution.std()}


def _pd_figures(pd: Distribution) -> Json:
    """A PD's moments, mode and quantiles, and the intervals of its 90% region of highest density."""
    q05, median, q95 = pd.ppf([0.05, 0.5, 0.95]).tolist()
    return {
        **moments(pd),
        "mode": pd.mode(),
        "q05": q05,
        "median": median,
        "q95": q95,
        "hpd_90": [list(interval) for interval in pd.hpd(0.9)],
    }


def _capital_figures(capital: CapitalDistribution, loss_ratio: float) -> Json:
    """K on three bases, and what follows from the first of them, which is K at the mean PD."""
    at_mean = capital.at_mean
    return {
        "at_mean": at_mean.k,
        "expected": capital.mean(),
        "asymmetric_loss": capital.under_asymmetric_loss(loss_ratio),
        "risk_weight": at_mean.risk_weight,
        "rwa": at_mean.rwa,
        "expected_loss": at_mean.expected_loss,
        "floor_binds": at_mean.floor_binds,
    }


def _grade_figures(session: Session, estimate: Estimate) -> Json:
    """One grade's entry in `results`: its counts, posterior, next year's rate, capital and warnings."""
    posterior = estimate.posterior
    estimated = {}
    if posterior.rho:
        estimated["rho"] = moments(posterior.rho)
    if posterior.tau:
        estimated["tau"] = moments(posterior.tau)
    if posterior.link:
        estimated["link"] = moments(posterior.link)
    if posterior.long_run_rate is not posterior.pd:
        estimated["long_run_rate"] = moments(posterior.long_run_rate)
    return {
        **grade_names(session, estimate.grade.id),
        "model": posterior.model,
        "obligors": estimate.history.total_obligors,
        "defaults": estimate.history.total_defaults,
        "pd": _pd_figures(posterior.pd),
        **estimated,
        "next_rate": moments(posterior.next_rate),
        "robust": {"weight": posterior.robust_weight, "posterior_weight": posterior.posterior_weight},
        "log_evidence": posterior.log_evidence,
        "numerical_error": posterior.numerical_error,
        "capital": _capital_figures(estimate.capital, estimate.settings.loss_ratio),
        "warnings": [as_json(notice) for notice in estimate.warnings],
    }


def rounded(figures: Any) -> Any:
    """The figures with every float at ten significant digits. More would show rounding that differs between processors."""
    if isinstance(figures, dict):
        return {key: rounded(value) for key, value in figures.items()}
    if isinstance(figures, list):
        return [rounded(value) for value in figures]
    return float(f"{figures:.9e}") if isinstance(figures, float) else figures


def headline(session: Session, progress: Progress = lambda share: None) -> Json:
    """Fit the session, and return the figures that `pdprior analyse --json` prints.

    Under the joint fit, `log_evidence`, `numerical_error`, `rho` and `tau` are the whole scale's.
    """
    result = result_of(session)
    result.compute(progress)
    return figures_of(session, result)


def figures_of(session: Session, result: Result) -> Json:
    """The figures of `headline`, for a result that is at hand."""
    totals = compute_portfolio_totals(result)
    figures: Json = {
        "results": [_grade_figures(session, estimate) for estimate in result.estimates],
        "ordered": totals is not None,
    }
    if totals:
        figures["portfolio"] = totals
    return cast(Json, rounded(figures))


def _in_use_figures(test: InUse | None, rwa: float | None) -> Json:
    """A PD in use, its tests and the RWA at it. Without a test, the PD and the tests are None."""
    names = ("pd", "jeffreys_p", "correlated_p", "chance_higher")
    if test is None:
        return {**dict.fromkeys(names), "rwa": rwa}
    return {**{name: getattr(test, name) for name in names}, "rwa": rwa}


def get_chain_figures(grade: FiledGrade) -> Json:
    """Return the averages, margins, final PD and capital of `grade`, which follow from its estimate by arithmetic."""
    chain = grade.chain
    return {
        "long_run_average": grade.averages.long_run,
        "pooled_rate": grade.averages.pooled,
        "last_five_years": grade.averages.recent,
        "adjusted_average": grade.averages.adjusted,
        "best_estimate": chain.best_estimate,
        "margin": {"a": chain.a, "b": chain.b, "c": chain.c},
        "final_pd": chain.final,
        "risk_weight": grade.capital.risk_weight,
        "ead": grade.ead,
        "rwa": grade.rwa,
        "expected_loss": grade.expected_loss,
    }


def _filed_figures(session: Session, grade: FiledGrade) -> Json:
    """One grade's entry in `grades`: its way from the posterior and the averages to the final PD and capital."""
    estimate = grade.estimate
    pd = estimate.posterior.long_run_rate
    q05, q95 = pd.ppf([0.05, 0.95]).tolist()
    return {
        **grade_names(session, estimate.grade.id),
        "pd": {**moments(pd), "q05": q05, "q95": q95},
        "pd_as_stated": estimate.posterior.mean_as_stated,
        "numerical_error": estimate.posterior.numerical_error,
        **get_chain_figures(grade),
        "in_use": _in_use_figures(in_use_tests(estimate), grade.rwa_in_use),
        "external": _outside_figures(estimate.sources.outside),
    }


def _outside_figures(prior: Distribution | None) -> Json | None:
    """The median and the central 90% of an outside history's prior, or None if the grade has none."""
    if prior is None:
        return None
    return dict(zip(("q05", "median", "q95"), prior.ppf([0.05, 0.5, 0.95]).tolist(), strict=True))


def _cycle_figures(result: Result) -> Json | None:
    """The index by year, its mean over the bank's years, and the link if all grades share one. None without an index."""
    if result.cycle is None:
        return None
    index, shared = result.cycle.index, result.shared_posterior
    return {
        # Rounding could give a value near 0 either sign.
        "index": {str(year): round(value, 9) + 0 for year, value in index.by_year.items()},
        "window_mean": round(index.mean_over(result.years), 9) + 0,
        "link": moments(shared.link) if shared and shared.link else None,
    }


def get_benchmark_figures(benchmark: LowDefault | None) -> Json:
    """The look-up PD of the low-default grades, and the factors that reach it. All are None without a benchmark.

    `scale_factor` is for the PDs in use if every marked grade has one, and otherwise for the final PDs.
    """
    if benchmark is None:
        return {"bcr_pd": None, "scale_factor": None, "final_scale_factor": None}
    return {
        "bcr_pd": benchmark.bcr_pd,
        "scale_factor": benchmark.scale_factor(benchmark.mean_in_use or benchmark.mean_final),
        "final_scale_factor": benchmark.scale_factor(benchmark.mean_final),
    }


def filing_figures(session: Session, filing: Filing) -> Json:
    """The final PDs with their totals, benchmarks and warnings, as `pdprior calibrate --json` prints them."""
    shared = filing.result.shared_posterior
    figures: Json = {
        "grades": [_filed_figures(session, grade) for grade in filing.grades],
        "numerical_error": max(grade.estimate.posterior.numerical_error for grade in filing.grades),
        "rho": moments(shared.rho) if shared and shared.rho else None,
        "robust": {"weight": filing.result.fit.robust_weight, "posterior_weight": filing.result.posterior_weight},
        "cycle": _cycle_figures(filing.result),
        "portfolio": {
            "long_run_average": filing.averages.long_run,
            "best_estimate": filing.mean_best_estimate,
            "final_pd": filing.mean_final,
        },
        "total": {
            "rwa": filing.total("rwa"),
            "expected_loss": filing.total("expected_loss"),
            "in_use": _in_use_figures(in_use_tests_in_total(filing.result), filing.total("rwa_in_use")),
        },
        "benchmark": get_benchmark_figures(low_default(filing)),
        "warnings": [as_json(notice) | {"grades": names} for notice, names in filing.warnings.items()],
    }
    if filing.review is None:
        return cast(Json, rounded(figures))
    # The bridge's stages are rounded already, and rounding its steps would keep them from adding up.
    return {**rounded(figures), "bridge": bridge_figures(filing.review), **rounded(review_figures(filing.review))}


def stored_figures(session: Session, progress: Progress = lambda share: None) -> Json:
    """Fit the session, and return the figures that a file or a sign-off keeps."""
    result = result_of(session)
    result.compute(progress)
    return figures_with_filing(session, filing_of(session, result))


def figures_with_filing(session: Session, filing: Filing) -> Json:
    """The figures of the filing's result, with the filing's own under `filing`."""
    return figures_of(session, filing.result) | {"filing": filing_figures(session, filing)}


def prior_figures(session: Session, estimate: Estimate) -> Json:
    """A grade's prior as `pdprior prior --json` prints it, with its probability at each stated quantile."""
    prior = estimate.prior
    rounds = accepted_rounds(session, estimate.grade)
    statements = [
        {**quantile.model_dump(), "fitted_probability": float(prior.cdf(quantile.value))}
        for round_ in rounds
        for quantile in round_.statements.quantiles
    ]
    return {
        **moments(prior),
        "median": prior.median(),
        "skewness": prior.skewness(),
        "kurtosis": prior.kurtosis(),
        "entropy": prior.entropy(),
        "statements": statements,
    }


def store_results(edit: Edit) -> str:
    """Compute and store the session's figures, unless it has them already or has no accepted prior.

    A session that cannot be analysed as it stands is still worth exporting, so it is left without results.
    """
    with suppress(InputError):
        if edit.session.results is None and edit.session.has_priors:
            edit.session.results = Results(version=VERSION, figures=stored_figures(edit.session))
    return "Stored the results"


def exported(session: Session, actor: str) -> Session:
    """The session with its headline results, for a file. One edited by hand is left as the evidence it is."""
    return session if log_problems(session) else apply(session, store_results, actor)
