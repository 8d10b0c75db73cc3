"""What a session's outside history says of each grade's PD, and whether the priors that were accepted still say so."""

from contextlib import suppress
from functools import lru_cache
from math import isclose

from pdprior.elicitation.coherence import check
from pdprior.elicitation.interpolation import find_anchors, interpolate_quantiles
from pdprior.elicitation.priors import build_prior
from pdprior.elicitation.statements import Representation, Statements
from pdprior.engine.distribution import Distribution
from pdprior.engine.errors import InputError, Remedy
from pdprior.engine.outside.evidence import Evidence
from pdprior.engine.units import round_significant
from pdprior.sessions.analysis.mapping import mapping_of, places_of
from pdprior.sessions.document import Data, Grade, Session

#: Quantiles that differ by less than this share differ by rounding only.
_ROUNDING = 1e-4


@lru_cache(maxsize=32)
def _evidence(data: Data, places: tuple[float, ...]) -> Evidence:
    return Evidence(tuple(counts.history for counts in data.counts), places)


def evidence_of(session: Session, data: Data) -> Evidence:
    """These outside counts, with the places that the session's mapping gives its grades among them."""
    return _evidence(data, tuple(places_of(session, data).values()))


def as_prior(statements: Statements) -> Distribution:
    """The prior that an outside history's quantiles give."""
    return build_prior(statements, Representation())


@lru_cache(maxsize=32)
def _statements(evidence: Evidence, factor: float) -> tuple[Statements, ...]:
    """The quantiles of each mapped grade."""
    try:
        stated = tuple(
            Statements.of({level: round_significant(pd, 6) for level, pd in quantiles.items()})
            for quantiles in evidence.quantiles(factor)
        )
    except InputError as error:
        raise InputError(str(error), remedies=(Remedy("external_weight", "0"),)) from None
    try:
        for statements in stated:
            check(statements)
    except InputError:
        raise InputError(
            "Its rates are too uncertain, or too near 0 or 100%, to give priors for these grades. Check the mapping, "
            "and how far the PDs may differ."
        ) from None
    return stated


def outside_statements(session: Session) -> dict[str, Statements]:
    """By grade id, the quantiles that the outside history gives now. An unmapped grade's follow from its neighbours'.

    It is empty without an outside history or a mapping, and raises an `InputError` if the counts can give no priors.
    """
    outside = session.outside
    places = places_of(session, outside.data) if outside else {}
    if outside is None or not places:
        return {}
    try:
        by_name = dict(zip(places, _statements(evidence_of(session, outside.data), outside.factor), strict=True))
    except InputError as error:
        raise error.about(outside.name) from None
    scale = list(mapping_of(session))
    anchors = {position: as_prior(by_name[name]) for position, name in enumerate(scale) if name in by_name}
    for position, name in enumerate(scale):
        if name not in by_name and len(anchors) > 1:
            left, right = find_anchors(list(anchors), position)
            fraction = (position - left) / (right - left)
            with suppress(InputError):
                by_name[name] = interpolate_quantiles(anchors[left], anchors[right], fraction, "probit")
    return {grade.id: by_name[grade.name] for grade in session.grades if grade.name in by_name}


def outside_view(session: Session) -> dict[str, Distribution]:
    """By grade id, the priors that the outside history gives now, whether accepted or not. Empty if it gives none."""
    try:
        return {grade_id: as_prior(statements) for grade_id, statements in outside_statements(session).items()}
    except InputError:
        return {}


def outside_prior(session: Session, grade: Grade) -> Distribution | None:
    """The outside history's accepted prior for a grade, or None if it has no part in that grade's prior."""
    accepted = session.outside_priors.get(grade.id)
    if accepted is None or not session.pools_outside:
        return None
    return as_prior(accepted.statements)


def _are_alike(first: Statements, second: Statements) -> bool:
    if len(first.quantiles) != len(second.quantiles):
        return False
    pairs = zip(first.quantiles, second.quantiles, strict=True)
    return all(isclose(one.value, other.value, rel_tol=_ROUNDING) for one, other in pairs)


def outdated_grades(session: Session) -> list[Grade]:
    """The grades for which the outside history now says something else than was accepted. Empty unless it is pooled."""
    if not session.pools_outside:
        return []
    try:
        today = outside_statements(session)
    except InputError:
        today = {}
    nothing = Statements(quantiles=())
    accepted = {grade_id: prior.statements for grade_id, prior in session.outside_priors.items()}
    return [
        grade
        for grade in session.grades
        if not _are_alike(accepted.get(grade.id, nothing), today.get(grade.id, nothing))
    ]
