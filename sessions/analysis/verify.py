"""Verify a session: its log, the arithmetic of its stored figures, and a refit of its estimates.

Tolerances depend only on today's fit and on constants. Neither the stored errors nor the stored release affect them.
"""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from math import isclose
from typing import Any

from pdprior.engine import VERSION
from pdprior.engine.errors import InputError, TooLargeError, listed
from pdprior.engine.scale.budget import WITHOUT_LIMIT
from pdprior.sessions.analysis.arithmetic import check_bridge_sums, compute_exact_figures
from pdprior.sessions.analysis.filing import Filing, filing_of
from pdprior.sessions.analysis.headline import figures_of, figures_with_filing
from pdprior.sessions.analysis.refit import compute_pd_tolerance, compute_tolerance, find_signed_pd_gaps
from pdprior.sessions.analysis.result import Result, result_of
from pdprior.sessions.document import Results, Session
from pdprior.sessions.log import log_problems

#: The keys and list indexes that lead to one figure.
type JsonPath = tuple[str | int, ...]

#: The relative tolerance of an exact comparison.
_ROUNDING = 1e-6
#: Text, error estimates, and the mode and HPD region, which are discontinuous in the posterior. No figure uses them.
_IGNORED_KEYS = frozenset({"warnings", "reasons", "numerical_error", "mode", "hpd_90"})
#: The first release that stored each key. Every other key is required in every file.
_FIRST_RELEASES = {
    "results.name": (1, 1),
    "results.pd.q05": (1, 1),
    "results.pd.q95": (1, 1),
    "filing": (1, 1),
    "filing.grades.external": (1, 5),
    "filing.rho": (1, 5),
    "filing.cycle": (1, 5),
    "filing.portfolio": (1, 6),
    "filing.benchmark.final_scale_factor": (1, 5),
    "results.robust": (1, 7),
    "filing.robust": (1, 7),
    "filing.grades.pd_as_stated": (1, 7),
}


@dataclass
class Verdict:
    """The messages of the failed checks."""

    #: Failures of the log or the arithmetic, missing figures, and an unknown release.
    integrity_errors: list[str]
    #: Stored estimates that today's fit does not reproduce.
    refit_errors: list[str] = field(default_factory=list)
    #: The codes of today's warnings that the stored figures lack. They do not fail verification.
    new_warnings: list[str] = field(default_factory=list)

    @property
    def is_intact(self) -> bool:
        return not self.integrity_errors

    @property
    def differences(self) -> list[str]:
        return [*self.integrity_errors, *self.refit_errors]


def _parse_release(version: str) -> tuple[int, ...] | None:
    """Return the three numbers of `version`, or None if it is malformed."""
    match = re.fullmatch(r"(\d{1,4})\.(\d{1,4})\.(\d{1,4})", version)
    return tuple(map(int, match.groups())) if match else None


def _flatten_figures(node: Any, path: JsonPath = ()) -> Iterator[tuple[JsonPath, Any]]:
    """Yield the path and value of each scalar in `node`, except under `_IGNORED_KEYS`."""
    if not isinstance(node, dict | list):
        yield path, node
        return
    for key, child in node.items() if isinstance(node, dict) else enumerate(node):
        if key not in _IGNORED_KEYS:
            yield from _flatten_figures(child, (*path, key))


def _format_path(path: JsonPath, figures: dict[JsonPath, Any]) -> str:
    """Return `path` as in "results for BB: pd mean". A list item is labelled by its `name` in `figures`, if any."""
    words = []
    for depth, key in enumerate(path, start=1):
        name = figures.get((*path[:depth], "name"))
        words.append(key if isinstance(key, str) else f"for {name}:" if name else str(key + 1))
    return " ".join(words)


def _format_difference(label: str, stored: Any, expected: Any) -> str:
    old, new = (f"{value:.7g}" if isinstance(value, float) else str(value)[:80] for value in (stored, expected))
    return f"The stored {label} is {old}, but it recomputes as {new}."


def _is_close(stored: Any, expected: Any, tolerance: float = 0.0) -> bool:
    """Return whether `stored` is within `tolerance` or `_ROUNDING` of a float `expected`, or equals any other value."""
    if isinstance(expected, float) and type(stored) in (int, float) and abs(stored) < 1e300:
        return isclose(stored, expected, rel_tol=_ROUNDING, abs_tol=tolerance)
    return bool(stored == expected)


def _check_missing_figures(session: Session, results: Results, expected: dict[JsonPath, Any]) -> list[str]:
    """Return a message if `results` lacks a path of `expected` that its release stored."""
    release = _parse_release(results.version) or ()
    if session.settings.robust_weight is not None:
        # This setting dates from 1.7, whatever `results.version` states.
        release = max(release, (1, 7))
    optional = tuple(f"{key}." for key, first_release in _FIRST_RELEASES.items() if release < first_release)
    stored = dict(_flatten_figures(results.figures))
    missing = [
        _format_path(path, expected)
        for path in expected
        if path not in stored and not "".join(f"{key}." for key in path if isinstance(key, str)).startswith(optional)
    ]
    return [f"The stored figures lack {listed(missing, 5)}."] if missing else []


def check_record(session: Session) -> list[str]:
    """Return the failures of the log, and of the mean and SD that each round showed to its expert."""
    errors = log_problems(session)
    try:
        for round_ in session.rounds:
            for key, expected in (("mean", round_.prior.mean()), ("sd", round_.prior.std())):
                if not _is_close(shown := getattr(round_.shown, key), expected):
                    label = f"feedback for {session.round_label(round_)}: {key}"
                    errors.append(_format_difference(label, shown, expected))
    except InputError as error:
        errors.append(f"The rounds' feedback cannot be recomputed. {error}")
    return errors


def _check_arithmetic(session: Session, results: Results) -> tuple[list[str], set[JsonPath] | None]:
    """Return the failures of the arithmetic, and the paths that it checked: None if the estimates are unusable."""
    try:
        expected = dict(_flatten_figures(compute_exact_figures(session, results.figures)))
        errors = check_bridge_sums(results.figures)
    except InputError as error:
        return [f"The figures cannot be recomputed from the stored estimates. {error}"], None
    except LookupError, TypeError, AttributeError, ValueError, ArithmeticError:
        return ["The stored figures are missing or malformed, or are not those of the grades that have a prior."], None
    stored = dict(_flatten_figures(results.figures))
    errors += [
        _format_difference(_format_path(path, stored), stored[path], value)
        for path, value in expected.items()
        # `tests.change` is stored to 8 decimals.
        if path in stored and not _is_close(stored[path], value, 2e-8 if path[-1] == "change" else 0.0)
    ]
    return errors + _check_missing_figures(session, results, expected), set(expected)


def _fit_session(session: Session) -> Result:
    """Return today's fitted result, with the size limit lifted if the scale exceeds it."""
    result = result_of(session)
    try:
        result.compute(lambda share: None)
    except TooLargeError:
        return replace(result, budget=WITHOUT_LIMIT)
    return result


def _check_final_pds(filing: Filing, stored: dict[JsonPath, Any]) -> list[str]:
    """Return a message for each stored margin C or final PD that today's `filing` does not reproduce."""
    errors = []
    for index, grade in enumerate(filing.grades):
        tolerance = compute_pd_tolerance(filing, index)
        expected_by_keys: dict[JsonPath, float] = {("margin", "c"): grade.chain.c, ("final_pd",): grade.chain.final}
        for keys, expected in expected_by_keys.items():
            path = ("filing", "grades", index, *keys)
            if path in stored and not _is_close(stored[path], expected, tolerance):
                errors.append(_format_difference(_format_path(path, stored), stored[path], expected))
    if filing.review and filing.is_kept:
        errors += [
            _format_difference(f"PD of last year's fit for {gap.name}", gap.signed_pd, gap.refitted_pd)
            for gap in find_signed_pd_gaps(filing.review.last_year)
        ]
    return errors


def _check_refit(session: Session, results: Results, exact_paths: set[JsonPath], verdict: Verdict) -> None:
    """Compare the stored figures outside `exact_paths` with today's, and add the failures to `verdict`."""
    result = _fit_session(session)
    filing = filing_of(session, result) if "filing" in results.figures else None
    figures = figures_with_filing(session, filing) if filing else figures_of(session, result)
    stored, expected = dict(_flatten_figures(results.figures)), dict(_flatten_figures(figures))
    remaining = {path: value for path, value in expected.items() if path not in exact_paths}
    verdict.integrity_errors += _check_missing_figures(session, results, remaining)
    if unknown := [_format_path(path, stored) for path in stored if path not in expected]:
        verdict.integrity_errors.append(f"The session does not produce the stored {listed(unknown, 5)}.")
    for path, value in remaining.items():
        tolerance = compute_tolerance(figures, path)
        if path in stored and not _is_close(stored[path], value, tolerance or 0.0):
            errors = verdict.integrity_errors if tolerance is None else verdict.refit_errors
            errors.append(_format_difference(_format_path(path, expected), stored[path], value))
    if filing and verdict.is_intact:
        verdict.refit_errors += _check_final_pds(filing, stored)
    notices = filing.warnings if filing else [notice for estimate in result.estimates for notice in estimate.warnings]
    stored_text = json.dumps(results.figures)
    verdict.new_warnings = sorted({notice.code for notice in notices if f'"{notice.code}"' not in stored_text})


def verify(session: Session, *, refit: bool = True) -> Verdict:
    """Check the log, the arithmetic and, unless `refit` is False, the estimates. A session without figures fails."""
    verdict = Verdict(check_record(session))
    results = session.results
    if results is None or not session.has_priors:
        verdict.integrity_errors.append(
            "The session stores no figures for an accepted prior. Export it with its results, or sign it off."
        )
        return verdict
    release = _parse_release(results.version)
    if release is None or not (1, 0, 0) <= release <= (_parse_release(VERSION) or ()):
        verdict.integrity_errors.append(
            f"The figures state release '{results.version[:40]}', which pdprior {VERSION} does not know. If that "
            "release exists, upgrade to it."
        )
        return verdict
    errors, exact_paths = _check_arithmetic(session, results)
    verdict.integrity_errors += errors
    if "filing" not in results.figures:
        verdict.integrity_errors += _check_missing_figures(session, results, {("filing",): None})
    if refit and exact_paths is not None:
        try:
            _check_refit(session, results, exact_paths, verdict)
        except InputError as error:
            verdict.refit_errors.append(f"The estimates cannot be refitted. {error}")
    return verdict


def differences(session: Session) -> list[str]:
    """Return the message of each failed check. The list is empty if `session` verifies."""
    return verify(session).differences


def describe_verdict(session: Session, verdict: Verdict) -> str:
    """Return a paragraph that summarizes `verdict`."""
    if session.results is None or not verdict.is_intact:
        return "This session does not verify."
    version = session.results.version
    if verdict.refit_errors:
        return (
            f"This session does not verify. Its log and arithmetic hold, but a refit in pdprior {VERSION} does not "
            f"reproduce its estimates. Either they were altered, or pdprior {version} computed them inaccurately. In "
            "both cases, do not rely on the stored figures."
        )
    sentences = [
        f"The log's {len(session.log)} entries match the session. The figures stored by pdprior {version} follow "
        f"exactly from their estimates, and a refit in {VERSION} agrees with those."
    ]
    if "filing" not in session.results.figures:
        sentences.append("The file stores no final PDs.")
    elif session.kept_pds and session.last_year:
        sentences.append(f"The final PDs are kept from '{session.last_year.origin.title}'; verify that file too.")
    if verdict.new_warnings:
        sentences.append(f"This release also warns of {listed(verdict.new_warnings)}; see the report.")
    return " ".join(sentences)
