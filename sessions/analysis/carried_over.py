"""Which of last year's inputs a review has left unchanged."""

from collections.abc import Callable

from pdprior.sessions.analysis.bridge import MARGIN_SETTINGS
from pdprior.sessions.document import Inputs, Lasting, Session


def _priors(inputs: Inputs) -> object:
    stated = {round_.id: (round_.statements, round_.representation) for round_ in inputs.rounds}
    outside = (inputs.outside.weight, inputs.outside.factor) if inputs.outside else None
    return {
        grade_id: ([stated[round_id] for round_id in prior.rounds], prior.weights, prior.pool, prior.smoothing)
        for grade_id, prior in inputs.accepted.items()
    }, outside


def _margins(inputs: Inputs) -> object:
    add_ons = [(add_on.category, add_on.share, add_on.grades) for add_on in inputs.add_ons]
    return add_ons, [getattr(inputs.settings, name) for name in MARGIN_SETTINGS], inputs.settings.exposure().pd_floor


def _exposures(inputs: Inputs) -> object:
    # The maturity in the settings is excluded: signed reviews store this comparison, and made it without that value.
    exposures = [(grade, inputs.settings.exposure(grade)) for grade in inputs.grades]
    return {grade.id: (exposure.ead, exposure.effective_lgd, grade.maturity) for grade, exposure in exposures}


_CONTENTS: dict[Lasting, Callable[[Inputs], object]] = {"priors": _priors, "margins": _margins, "exposures": _exposures}


def unchanged_inputs(session: Session) -> list[Lasting]:
    """Those of the priors, margins and exposures that are still last year's. Empty if the session is no review."""
    if session.last_year is None:
        return []
    then, now = session.last_year.inputs, Inputs.of(session)
    return [name for name, content in _CONTENTS.items() if content(then) == content(now)]
