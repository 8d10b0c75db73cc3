"""The priors of the grades that nobody was asked about, and whether they still follow from the others.

The grades with an elicited and accepted prior are the anchors, from which the rest are interpolated. Beside an outside
history, which speaks of every grade, each expert's ladder is completed on its own, so that the pool does not zigzag.

Priors are derived in log odds along the master scale. Those of earlier releases were derived in probits by grade index,
and remain valid until their anchors or the master scale change.
"""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from math import isclose

from pdprior.elicitation.interpolation import find_anchors, interpolate_quantiles
from pdprior.elicitation.priors import Smoothing
from pdprior.elicitation.rounds import Interpolation, Round
from pdprior.elicitation.statements import Representation, Statements
from pdprior.engine.distribution import Distribution
from pdprior.engine.errors import InputError
from pdprior.sessions.analysis.coordinates import Coordinates, get_coordinates, get_index_coordinates
from pdprior.sessions.analysis.expert_ladders import elicited_shares, expert_ladders
from pdprior.sessions.analysis.pooling import Pool, Weighting
from pdprior.sessions.analysis.priors import experts_prior, pooled_prior, reshaped
from pdprior.sessions.document import Grade, Session


def is_derived(session: Session, grade: Grade) -> bool:
    """Whether the grade has an accepted prior that was derived from other grades', and not elicited."""
    accepted = session.accepted.get(grade.id)
    return accepted is not None and all(session.round(round_id).method == "derived" for round_id in accepted.rounds)


def _anchors(session: Session) -> dict[int, Distribution]:
    """The accepted priors that were elicited, by their grade's position on the scale."""
    anchors = {}
    for position, grade in enumerate(session.grades):
        prior = experts_prior(session, grade)
        if prior and not is_derived(session, grade):
            anchors[position] = prior
    return anchors


@dataclass(frozen=True)
class DerivedView:
    """The statements for one grade that follow from other grades' priors."""

    statements: Statements
    rationale: str
    #: The id of the expert for whom it stands in, or None if it follows from the accepted pools.
    expert: str | None = None
    weight: float = 1.0


@dataclass(frozen=True)
class Derivation:
    """What a grade's accepted prior is to be made of."""

    views: list[DerivedView]
    #: The weight of each of the grade's own accepted rounds that stays beside them, by its id.
    kept: dict[str, float] = field(default_factory=dict)
    pool: Pool = "linear"
    weighting: Weighting = "equal"
    smoothing: Smoothing | None = None


@dataclass(frozen=True)
class Interpolator:
    """Derives a grade's statements from the priors of other grades on the same scale."""

    grade_names: tuple[str, ...]
    coordinates: Coordinates
    interpolation: Interpolation

    @classmethod
    def from_session(cls, session: Session, interpolation: Interpolation = "log-odds") -> Interpolator:
        coordinates = get_coordinates(session) if interpolation == "log-odds" else get_index_coordinates(session)
        return cls(tuple(grade.name for grade in session.grades), coordinates, interpolation)

    def derive_view(self, anchors: dict[int, Distribution], grade_index: int) -> DerivedView:
        """Derive the grade at `grade_index` from the two nearest `anchors`, which are keyed by increasing grade index."""
        if len(anchors) < 2:
            raise InputError(
                "Interpolation needs accepted priors for two grades or more, best of all the first and the last."
            )
        left, right = find_anchors(list(anchors), grade_index)
        names = f"{self.grade_names[left]} and {self.grade_names[right]}"
        values = self.coordinates.values
        fraction = (values[grade_index] - values[left]) / (values[right] - values[left])
        try:
            statements = interpolate_quantiles(anchors[left], anchors[right], fraction, self.interpolation)
        except InputError:
            raise InputError(
                f"{self.grade_names[grade_index]} is too far beyond {names} to extend their line. Elicit it too."
            ) from None
        how = "Interpolated between" if left < grade_index < right else "Extrapolated from"
        scale = f"on the {self.interpolation} scale, with the grades spaced {self.coordinates.description}"
        return DerivedView(statements, f"Derived, not elicited. {how} {names} {scale}.")


def get_derived_rounds(session: Session) -> list[Round]:
    """Return the derived rounds that are part of an accepted prior."""
    accepted_ids = {round_id for accepted in session.accepted.values() for round_id in accepted.rounds}
    return [round_ for round_ in session.rounds if round_.method == "derived" and round_.id in accepted_ids]


def get_interpolator(session: Session) -> Interpolator:
    """Return the interpolator that produced the session's derived priors, or the current one if it has none."""
    is_legacy = any(round_.interpolation == "probit" for round_ in get_derived_rounds(session))
    return Interpolator.from_session(session, "probit" if is_legacy else "log-odds")


def get_derived_representation(session: Session) -> Representation:
    """Return the shape of derived priors. If an anchor is smoothed, it is the smoothing that moves no quantile."""
    has_smoothed_anchor = any(
        accepted.smoothing not in (None, "none")
        for grade_id, accepted in session.accepted.items()
        if not is_derived(session, session.grade(grade_id))
    )
    return Representation(keep_quantiles=has_smoothed_anchor)


def _from_the_pools(session: Session, interpolator: Interpolator) -> dict[str, Derivation]:
    """For each grade without an elicited prior, one view from the other grades' accepted pools."""
    anchors = _anchors(session)
    return {
        grade.id: Derivation([interpolator.derive_view(anchors, position)])
        for position, grade in enumerate(session.grades)
        if position not in anchors
    }


def _is_derived_by_expert(session: Session) -> bool:
    """Whether each expert's missing grades are derived on their own. That begins once an outside history is pooled."""
    return session.pools_outside or any(round_.derived_for for round_ in get_derived_rounds(session))


def _pool_views(session: Session, grade: Grade, views: list[DerivedView], kept: dict[str, float]) -> Derivation:
    """Pool `views` and the `kept` rounds like the grade's accepted prior or, if it keeps none, like the largest anchor."""
    if len(views) + len(kept) == 1:
        return Derivation(views)
    if kept:
        accepted = session.accepted[grade.id]
        return Derivation(views, kept, accepted.pool, accepted.weighting, accepted.smoothing)
    elicited = [prior for key, prior in session.accepted.items() if not is_derived(session, session.grade(key))]
    return Derivation(views, pool=max(elicited, key=lambda prior: len(prior.rounds)).pool, weighting="chosen")


def _from_each_expert(session: Session, interpolator: Interpolator) -> dict[str, Derivation]:
    """For each grade that some experts left out, a view from each one's own answers, beside the others' rounds."""
    ladders = expert_ladders(session)
    weights = {ladder.expert: ladder.weight for ladder in ladders}
    anchors = _anchors(session)
    derived = {}
    for position, grade in enumerate(session.grades):
        views = []
        for ladder in ladders:
            if position not in ladder.anchors:
                with suppress(InputError):
                    view = interpolator.derive_view(ladder.anchors, position)
                    views.append(replace(view, expert=ladder.expert, weight=ladder.weight))
        if not views and position not in anchors:
            with suppress(InputError):
                views.append(interpolator.derive_view(anchors, position))
        if views:
            shares = elicited_shares(session, grade)
            total = sum(weights.get(round_.expert, 1.0) for round_ in shares)
            kept = {round_.id: share * total for round_, share in shares.items()}
            derived[grade.id] = _pool_views(session, grade, views, kept)
    return derived


def _is_accepted_as(session: Session, grade_id: str, derivation: Derivation, interpolation: Interpolation) -> bool:
    """Whether the grade's accepted prior already has exactly these derived statements, with these weights."""
    accepted = session.accepted.get(grade_id)
    if accepted is None:
        return False
    rounds = map(session.round, accepted.rounds)
    held = [pair for pair in zip(rounds, accepted.weights, strict=True) if pair[0].method == "derived"]
    total = sum(derivation.kept.values()) + sum(view.weight for view in derivation.views)
    return len(held) == len(derivation.views) and all(
        (round_.statements, round_.interpolation) == (view.statements, interpolation)
        and isclose(weight, view.weight / total)
        for (round_, weight), view in zip(held, derivation.views, strict=True)
    )


def _derive_all(session: Session, interpolator: Interpolator) -> dict[str, Derivation]:
    """Return the derivation of each grade that needs one, by grade id."""
    derive = _from_each_expert if _is_derived_by_expert(session) else _from_the_pools
    return derive(session, interpolator)


def find_pending_derivations(session: Session, interpolator: Interpolator) -> dict[str, Derivation]:
    """Return the derivations by `interpolator` that differ from the accepted priors, by grade id."""
    return {
        grade_id: derivation
        for grade_id, derivation in _derive_all(session, interpolator).items()
        if not _is_accepted_as(session, grade_id, derivation, interpolator.interpolation)
    }


def derivations(session: Session) -> dict[str, Derivation]:
    """By grade id, what is due for each grade whose derived prior is missing or out of date.

    If any prior from the legacy interpolation is out of date, all are due, so that a scale never mixes the two.
    """
    interpolator = get_interpolator(session)
    if interpolator.interpolation == "probit":
        with suppress(InputError):
            if not find_pending_derivations(session, interpolator):
                return {}
    return find_pending_derivations(session, Interpolator.from_session(session))


def compute_rederived_priors(session: Session, representation: Representation) -> dict[str, Distribution]:
    """Return the experts' prior by grade id, with each derived prior recomputed in `representation` from the anchors.

    Nothing is recorded, so `session` may be a what-if. Derived priors whose anchors are absent stay as accepted.
    """
    priors = {grade.id: prior for grade in session.grades if (prior := experts_prior(session, grade))}
    derived_rounds = get_derived_rounds(session)
    if not derived_rounds or len(_anchors(session)) < 2:
        return priors
    template = derived_rounds[0].changed(representation=representation)
    for grade_id, derivation in _derive_all(session, get_interpolator(session)).items():
        if grade_id in priors:
            rounds = [session.round(round_id) for round_id in derivation.kept]
            rounds += [template.changed(statements=view.statements) for view in derivation.views]
            weights = [*derivation.kept.values(), *(view.weight for view in derivation.views)]
            priors[grade_id] = pooled_prior(
                tuple(reshaped(round_, derivation.smoothing) for round_ in rounds),
                tuple(weight / sum(weights) for weight in weights),
                derivation.pool,
            )
    return priors


def stale_grades(session: Session) -> list[Grade]:
    """The derived grades whose anchors, or place among them, have changed since they were derived.

    Beside an outside history they include those not derived yet, which would otherwise go without the experts unseen.
    """
    interpolator = get_interpolator(session)
    if session.pools_outside:
        outdated = find_pending_derivations(session, interpolator)
        return [grade for grade in session.grades if grade.id in outdated]
    derived = [grade for grade in session.grades if is_derived(session, grade)]
    anchor_count = len(session.accepted) - len(derived)
    if not derived or anchor_count < 2:
        return []
    try:
        outdated = find_pending_derivations(session, interpolator)
    except InputError:
        # The anchors as they now are give no prior for some grade at all.
        return derived
    return [grade for grade in derived if grade.id in outdated]
