"""Tables of a panel, and an accepted prior in forms that other tools read."""

import json
from collections.abc import Mapping, Sequence
from datetime import datetime

from pdprior.elicitation.calibration import Score
from pdprior.elicitation.rounds import Round
from pdprior.elicitation.shelf import shelf_rows
from pdprior.engine.distribution import Distribution
from pdprior.engine.priors.maxent import Piecewise
from pdprior.engine.units import Unit, format_rate
from pdprior.reports.tables.table import Table, Value, columns
from pdprior.sessions.analysis.outside import outside_prior
from pdprior.sessions.analysis.priors import accepted_rounds
from pdprior.sessions.analysis.progress import STATES, is_confirmed, state_of
from pdprior.sessions.document import Grade, Session

_PROBABILITIES = (0, 0.001, 0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 0.999, 1)
DRAWS = 10_000


def side_by_side(priors: Mapping[str, Distribution], weights: Sequence[float] = ()) -> Table:
    """Each named prior's mean and quantiles and, if `weights` are given, its share of them. A pool comes last, with none."""
    rates = [(name, "rate") for name in ("Mean", "5% quantile", "Median", "95% quantile")]
    header = columns("Expert", *rates)
    rows: list[tuple[Value, ...]] = [
        (name, prior.mean(), *prior.ppf([0.05, 0.5, 0.95]).tolist()) for name, prior in priors.items()
    ]
    if shares := [weight / sum(weights) for weight in weights]:
        header += columns(("Weight", "percent"))
        rows = [(*row, shares[index] if index < len(shares) else None) for index, row in enumerate(rows)]
    return Table("The panel", header, rows)


def scores_table(scores: Mapping[str, Score], names: Mapping[str, str]) -> Table:
    """Each expert's scores and weight by Cooke's method. `scores` and `names` have the same keys."""
    rows = [
        (names[expert], score.answered, score.calibration, score.information, score.weight)
        for expert, score in scores.items()
    ]
    header = columns(
        "Expert", ("Answered", "count"), ("Calibration", "number"), ("Information", "number"), ("Weight", "percent")
    )
    note = "Calibration: the ranges catch the truth as often as claimed. Information: they are narrow."
    return Table("Cooke's scores", header, rows, note)


def shelf_table(session: Session, rounds: Sequence[Round], for_the_app: bool) -> Table:
    """These rounds' quantiles, an expert to a column, for the R package SHELF: its workshop app, or else readSHELFcsv."""
    views = {session.expert(round_.expert).name: (round_.statements, round_.prior) for round_ in rounds}
    return Table("SHELF", columns("", *((name, "stated") for name in views)), shelf_rows(views, for_the_app))


def quantile_table(prior: Distribution) -> Table:
    """The prior's quantiles at fixed probabilities, from its lower bound to its upper one."""
    rows = [(probability, float(prior.ppf(probability))) for probability in _PROBABILITIES]
    return Table("Quantiles of the prior", columns(("probability", "percent"), ("pd", "rate")), rows)


def draws_table(prior: Distribution) -> Table:
    """`DRAWS` random PDs from the prior, which are the same every time."""
    draws = prior.rvs(DRAWS, random_state=0).tolist()
    return Table("Draws from the prior", columns(("pd", "rate")), [(draw,) for draw in draws])


def parameters_json(session: Session, grade: Grade) -> str:
    """A grade's accepted prior as JSON, with enough to rebuild it from the definitions in docs/methods.md."""
    accepted = session.accepted.get(grade.id)
    parts = []
    for round_, weight in zip(accepted_rounds(session, grade), accepted.weights if accepted else (), strict=True):
        part = {
            "weight": weight,
            "bounds": round_.statements.bounds,
            **round_.model_dump(include={"statements", "representation"}),
        }
        # A smoothed prior holds its steps as `base`.
        steps = getattr(round_.prior, "base", round_.prior)
        if isinstance(steps, Piecewise):
            part["steps"] = {"knots": steps.knots.tolist(), "masses": steps.masses.tolist(), "tilt": steps.tilt}
        parts.append(part)
    parameters: dict[str, object] = {"grade": grade.name, "pool": accepted.pool if accepted else None, "parts": parts}
    if session.outside and outside_prior(session, grade):
        weight = session.outside.weight if accepted else 1.0
        statements = session.outside_priors[grade.id].statements.model_dump()
        parameters["external"] = {"name": session.outside.name, "weight": weight, "statements": statements}
    return json.dumps(parameters, indent=2)


def _link_state(expires: datetime | None, now: datetime) -> str:
    """Whether an expert has a link, and until when it works. `expires` is None without one."""
    if expires is None:
        return "None"
    if expires < now:
        return "Expired"
    return f"Until {expires:%d %b %Y}"


def progress_table(session: Session, expiries: Mapping[str, datetime], now: datetime) -> Table:
    """How far each expert has come with the grades that are asked. `expiries` has when each link ends, by expert's id."""
    asked = len(session.asked_grades)
    rows = []
    for expert in session.panel:
        latest = [rounds[-1] for grade in session.asked_grades if (rounds := session.rounds_of(grade.id, expert.id))]
        if latest:
            recorded = f"{len(latest)} of {asked}"
            last_round = f"{max(round_.time for round_ in latest):%d %b %Y, %H:%M} UTC"
        else:
            has_begun = any(session.draft(expert.id, grade.id).has_answers for grade in session.grades)
            recorded = "Begun" if has_begun else "Not begun"
            last_round = ""
        confirmed = sum(is_confirmed(session, round_.id) for round_ in latest)
        link = _link_state(expiries.get(expert.id), now)
        rows.append((expert.name, link, recorded, f"{confirmed} of {asked}", last_round))
    header = columns("Expert", "Link", "Grades recorded", "Grades confirmed", "Last round")
    return Table("Who has answered", header, rows)


def _answer_text(session: Session, expert_id: str, grade: Grade, unit: Unit) -> str:
    """The state of an expert's answer for a grade, after the median of their newest round if they have one."""
    state = STATES[state_of(session, expert_id, grade.id)]
    rounds = session.rounds_of(grade.id, expert_id)
    if not rounds:
        return state
    return f"{format_rate(rounds[-1].prior.median(), unit)}, {state.lower()}"


def answers_table(session: Session, unit: Unit) -> Table:
    """Who has answered which grade: a column for each expert, and a row for each grade that is asked or answered."""
    expert_ids = {expert.id for expert in session.panel}
    answered = {round_.grade for round_ in session.rounds if round_.expert in expert_ids}
    shown = [grade for grade in session.grades if grade in session.asked_grades or grade.id in answered]
    rows = [
        [grade.name, *(_answer_text(session, expert.id, grade, unit) for expert in session.panel)] for grade in shown
    ]
    header = columns("Grade", *(expert.name for expert in session.panel))
    return Table("Who has answered which grade", header, rows, "A figure is the median of the expert's newest round.")


def own_answers_table(session: Session, expert_id: str) -> Table:
    """One expert's newest round for each grade that they have answered, as its median and central 90%."""
    rows = [
        (grade.name, *rounds[-1].prior.ppf([0.5, 0.05, 0.95]).tolist(), rounds[-1].number)
        for grade in session.grades
        if (rounds := session.rounds_of(grade.id, expert_id))
    ]
    rates = ((name, "rate") for name in ("Middle PD", "90% sure: from", "to"))
    return Table("Your recorded answers", columns("Grade", *rates, ("Round", "count")), rows)
