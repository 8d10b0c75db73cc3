"""The conditions under which a session cannot be signed off. Each error's message says how to resolve it."""

from itertools import pairwise

from pdprior.engine.errors import Notice, Remedy, listed
from pdprior.engine.units import format_rate
from pdprior.sessions.analysis.final_pds import final_pds_of
from pdprior.sessions.analysis.outside import outdated_grades
from pdprior.sessions.analysis.result import without_prior
from pdprior.sessions.analysis.review import Review, has_new_year
from pdprior.sessions.document import GradeCounts, Session
from pdprior.sessions.log import log_problems

#: Relative. A kept PD is stored to ten significant digits, so a tie with a fitted PD can differ by that rounding.
_ORDER_TOLERANCE = 1e-8
_MAX_LISTED_GRADES = 25


def _find_unmatched_counts(session: Session) -> list[GradeCounts]:
    """Return the histories that have obligors but belong to no grade of the scale.

    A session of one grade may select it from a file of several. For it, only a history that is new in a review counts.
    """
    if session.data is None:
        return []
    excluded_names = set(session.grades_by_counts())
    if len(session.grades) == 1 and excluded_names:
        signed_data = session.last_year.inputs.data if session.last_year else None
        excluded_names.update(counts.grade for counts in (signed_data or session.data).counts)
    return [counts for counts in session.data.counts if counts.grade not in excluded_names and any(counts.obligors)]


def _check_unmatched_counts(session: Session) -> Notice | None:
    """Refuse counts of a grade that the scale lacks, since the final PDs would omit its obligors and defaults."""
    unmatched = _find_unmatched_counts(session)
    if not unmatched:
        return None
    names = listed([counts.grade or "all" for counts in unmatched], _MAX_LISTED_GRADES)
    obligor_count = sum(sum(counts.obligors) for counts in unmatched)
    default_count = sum(sum(counts.defaults) for counts in unmatched)
    message = (
        f"The data have counts for {names}, which the scale lacks, so the final PDs would omit them (defaults: "
        f"{default_count:,}; obligor-years: {obligor_count:,}). If they belong to another portfolio, load data without "
        "them. Otherwise match them to a grade, or add each as a grade with a prior."
    )
    return Notice("unmatched_counts", message, (Remedy("priors"),))


def _find_new_grades_without_prior(session: Session) -> list[str]:
    """Return the names of a review's grades that have obligors but no prior, unless they were signed in that state."""
    if session.last_year is None:
        return []
    signed = session.last_year.inputs.session()
    excluded_ids = {grade.id for grade in signed.grades if signed.counts(grade) and not signed.has_prior(grade)}
    return [
        grade.name
        for grade in session.grades
        if grade.id not in excluded_ids and not session.has_prior(grade)
        if (counts := session.counts(grade)) and any(counts.obligors)
    ]


def _check_priors(session: Session) -> Notice | None:
    """Refuse a session that lacks a prior which its fit, or a grade added in a review, requires."""
    if not session.has_priors:
        return Notice("missing_prior", "There is nothing to sign off: no prior has been accepted.")
    if session.settings.ordered and (names := without_prior(session)):
        message = f"The joint fit needs a prior for every grade. Elicit, interpolate or remove {', '.join(names)}."
        return Notice("missing_prior", message)
    if names := _find_new_grades_without_prior(session):
        message = (
            f"There are new counts but no prior for {listed(names, _MAX_LISTED_GRADES)}, so the final PDs would omit "
            "them. Give each a prior."
        )
        return Notice("missing_prior", message, (Remedy("priors"),))
    return None


def _check_external_priors(session: Session) -> Notice | None:
    """Refuse priors from external data that no longer follow from its file and mapping."""
    if not outdated_grades(session):
        return None
    message = (
        "The priors from the outside history no longer follow from its file and mapping, so a validator could not "
        "reproduce them. Accept them again first."
    )
    return Notice("external_stale", message)


def _check_log(session: Session) -> Notice | None:
    """Refuse a session whose content differs from its log."""
    if not log_problems(session):
        return None
    message = "A session that was changed outside pdprior cannot be signed off. Import the original file."
    return Notice("invalid_log", message)


def _check_new_year(session: Session) -> Notice | None:
    """Refuse a review whose data have no year after the signed ones."""
    if session.last_year is None or has_new_year(session):
        return None
    message = (
        "The review has no year after those that were signed. Add the new year's counts. To correct the signed years "
        "only, start a new revision of the signed session."
    )
    return Notice("no_new_year", message)


def _check_decision(session: Session) -> Notice | None:
    """Refuse a review without a decision."""
    if session.last_year is None or session.decision.choice:
        return None
    message = "The review has no decision. Decide to keep last year's PDs or to recalibrate."
    return Notice("no_decision", message, (Remedy("decision"),))


def check_inputs(session: Session) -> list[Notice]:
    """Return an error for each input of `session` that prevents its sign-off. This runs no fit."""
    checks = (
        _check_log,
        _check_new_year,
        _check_unmatched_counts,
        _check_priors,
        _check_external_priors,
        _check_decision,
    )
    return [error for check in checks if (error := check(session))]


def _check_final_pd_order(session: Session) -> list[Notice]:
    """Return an error if a grade's final PD is above that of the next worse grade. This runs the fit.

    Fitted PDs are monotone by construction. Kept PDs need not be, once a grade is added or moved.
    """
    final_pds = [(grade.estimate.grade.name, grade.chain.final) for grade in final_pds_of(session).grades]
    inversions = [
        f"{better_name} ({format_rate(better_pd)}) is above {worse_name} ({format_rate(worse_pd)})"
        for (better_name, better_pd), (worse_name, worse_pd) in pairwise(final_pds)
        if better_pd > worse_pd * (1 + _ORDER_TOLERANCE)
    ]
    if not inversions:
        return []
    message = (
        f"The final PDs must not fall from a better grade to a worse one, but {listed(inversions)}. Check the order "
        "of the grades. If it is right, last year's PDs cannot be kept: recalibrate."
    )
    return [Notice("final_pds_out_of_order", message, (Remedy("decision", "recalibrate"),))]


def _check_signed_pd_gaps(session: Session) -> list[Notice]:
    """Return an error if a review has no reason, although a signed PD is over a posterior SD from its refit."""
    if session.last_year is None or session.decision.reason.strip():
        return []
    review = Review(final_pds_of(session), session.last_year)
    if not any(gap.exceeds_posterior_sd for gap in review.signed_pd_gaps):
        return []
    return [Notice("signed_pds_differ", review.describe_signed_pd_gaps(), (Remedy("decision_reason"),))]


def check_final_pds(session: Session) -> list[Notice]:
    """Return an error for each result of `session` that prevents its sign-off. This runs the fit."""
    return [*_check_final_pd_order(session), *_check_signed_pd_gaps(session)]
