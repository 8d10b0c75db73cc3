"""Changes that concern a panel: imported experts, calibration questions, and a consensus round."""

from collections.abc import Collection, Mapping

from pdprior.elicitation.calibration import Answer, Calibration, Question
from pdprior.elicitation.excalibur import Study
from pdprior.elicitation.statements import Representation, Statements
from pdprior.engine.distribution import Distribution
from pdprior.engine.errors import InputError
from pdprior.engine.units import round_significant
from pdprior.sessions.actions.round_actions import add_round, save_draft, take_up
from pdprior.sessions.actions.session_actions import add_expert, expert_named, next_id
from pdprior.sessions.document import Session
from pdprior.sessions.log import Edit

#: The name of the expert who stands for the panel's agreed view.
CONSENSUS = "Panel consensus"
#: The probabilities of the quantiles, besides the bounds, that a consensus round starts from.
_CONSENSUS_PROBABILITIES = (0.05, 0.25, 0.5, 0.75, 0.95, 0.99)


def import_views(edit: Edit, grade_id: str, views: Mapping[str, Statements], source: str) -> str:
    """Record a round for each expert in `views`, by name, adding those who are new.

    The round also becomes the draft of an expert who has no quantiles in progress.
    """
    for name, statements in views.items():
        expert = expert_named(edit, name)
        add_round(edit, expert.id, grade_id, statements, Representation(), f"Imported from {source}.", "imported")
        if not edit.session.draft(expert.id, grade_id).statements.quantiles:
            take_up(edit, edit.session.rounds[-1].id, expert.id)
    return f"Imported a round for each of {len(views)} experts from {source}"


def _questions_to_import(study: Study, existing: Calibration) -> list[Question]:
    """The study's questions that have a known answer. Refuses a study that cannot join the `existing` questions."""
    if existing.questions and existing.probabilities != study.calibration.probabilities:
        raise InputError("The file asks for other percentiles than the questions already here. Remove those first.")
    if len(set(study.experts.values())) < len(study.experts):
        raise InputError("Two experts in the file have the same name. Give each their own.")
    questions = [question for question in study.calibration.questions if question.realisation is not None]
    if not questions:
        raise InputError("No question in these files has a known answer. Upload the .rls file together with the .dtt.")
    if repeated := {question.text for question in questions} & {question.text for question in existing.questions}:
        raise InputError(f"The question '{min(repeated)}' is already here, and would count twice. Remove it first.")
    return questions


def import_study(edit: Edit, study: Study, source: str) -> str:
    """Add the study's questions that have a known answer. Its experts are matched to the session's by name."""
    existing = edit.session.calibration
    questions = _questions_to_import(study, existing)

    # Both map the study's ids to the session's.
    first_number = int(next_id("q", (question.id for question in existing.questions)).removeprefix("q"))
    question_ids = {question.id: f"q{number}" for number, question in enumerate(questions, first_number)}
    expert_ids = {study_id: expert_named(edit, name).id for study_id, name in study.experts.items()}

    answers = [
        answer.changed(expert=expert_ids[answer.expert], question=question_ids[answer.question])
        for answer in study.calibration.answers
        if answer.question in question_ids
    ]
    renumbered = [question.changed(id=question_ids[question.id]) for question in questions]
    edit.session.calibration = study.calibration.changed(
        questions=(*existing.questions, *renumbered), answers=(*existing.answers, *answers)
    )
    return f"Imported {len(questions)} calibration questions from {source}"


def add_question(edit: Edit, text: str, realisation: float | None, log_scale: bool) -> str:
    """Add a calibration question. `realisation` is its true answer, or None while that is unknown."""
    calibration = edit.session.calibration
    if not text.strip():
        raise InputError("Write the question before you add it.")
    question = Question(
        id=next_id("q", (known.id for known in calibration.questions)),
        text=text.strip(),
        scale="log" if log_scale else "uniform",
        realisation=realisation,
    )
    edit.session.calibration = calibration.changed(questions=(*calibration.questions, question))
    return f"Added the calibration question {question.id}"


def set_realisation(edit: Edit, question_id: str, value: float | None) -> str:
    """Set a calibration question's true answer. None means that it is unknown."""
    calibration = edit.session.calibration
    questions = tuple(
        question.changed(realisation=value) if question.id == question_id else question
        for question in calibration.questions
    )
    edit.session.calibration = calibration.changed(questions=questions)
    return f"Set the true answer of the calibration question {question_id}"


def answerers(session: Session, question_id: str) -> list[str]:
    """The names of the experts who have given any value for this calibration question."""
    answers = [answer for answer in session.calibration.answers if answer.question == question_id]
    expert_ids = {answer.expert for answer in answers if set(answer.values) != {None}}
    return [expert.name for expert in session.experts if expert.id in expert_ids]


def remove_question(edit: Edit, question_id: str, giving_up: Collection[str] = ()) -> str:
    """Remove a calibration question with its answers.

    It is refused unless `giving_up` has all the `answerers`, which shows that the user has agreed to lose their answers.
    """
    calibration = edit.session.calibration
    if lost := [name for name in answerers(edit.session, question_id) if name not in giving_up]:
        raise InputError(f"The question was not removed: {' and '.join(lost)} answered it. Remove it again to confirm.")
    edit.session.calibration = calibration.changed(
        questions=tuple(question for question in calibration.questions if question.id != question_id),
        answers=tuple(answer for answer in calibration.answers if answer.question != question_id),
    )
    return f"Removed the calibration question {question_id}"


def answer_question(edit: Edit, expert_id: str, question_id: str, position: int, value: float | None) -> str:
    """Set one quantile of an expert's answer, by its `position` among the calibration's probabilities. None clears it."""
    calibration = edit.session.calibration
    if all(question.id != question_id for question in calibration.questions):
        raise InputError("That question has been removed.")
    values = list(calibration.values_of(expert_id, question_id))
    values[position] = value
    others = [other for other in calibration.answers if (other.expert, other.question) != (expert_id, question_id)]
    answer = Answer(expert=expert_id, question=question_id, values=tuple(values))
    edit.session.calibration = calibration.changed(answers=(*others, answer))
    return f"{edit.session.expert(expert_id).name} answered the calibration question {question_id}"


def start_consensus(edit: Edit, grade_id: str, pool: Distribution) -> str:
    """Put the pool's quantiles up for the panel to discuss and record as one voice."""
    session = edit.session
    if not any(expert.consensus for expert in session.experts):
        add_expert(edit, CONSENSUS, consensus=True)
    panel = next(expert for expert in session.experts if expert.consensus)
    inner = {probability: round_significant(float(pool.ppf(probability))) for probability in _CONSENSUS_PROBABILITIES}
    lowest, highest = pool.support()
    statements = Statements.of({0: lowest, **inner, 1: highest})
    save_draft(edit, panel.id, grade_id, session.draft(panel.id, grade_id).with_statements(statements))
    return "Began a consensus round"
