from pdprior import History
from pdprior.elicitation.priors import describe_beta
from pdprior.elicitation.statements import Representation, Statements
from pdprior.sessions.actions import round_actions, session_actions
from pdprior.sessions.actions.examples import example_session
from pdprior.sessions.document import Data, GradeCounts, Settings
from pdprior.sessions.log import apply
from support import MID_2


def blank():
    return session_actions.new_session("Test", "tester", Settings())


def act(action, *args, **fields):
    return lambda edit: action(edit, *args, **fields)


def do(session, action, *args, **fields):
    return apply(session, act(action, *args, **fields), "tester")


def scale_session(title="Scale", grades=("A", "B", "C")):
    """An accepted prior, and the same answers in progress, for each grade."""
    session = do(session_actions.new_session(title, "tester", Settings()), session_actions.use_grades, grades)
    for grade in session.grades:
        session = do(session, round_actions.add_round, "e1", grade.id, Statements.of(MID_2), Representation())
        session = do(session, round_actions.take_up, session.rounds[-1].id, "e1")
        session = do(session, round_actions.accept, [session.rounds[-1].id])
    return session


def beta_session(shapes, counts, first_year=2020, **settings):
    """Grades A, B, … with Beta priors, and their (obligors, defaults) by year."""
    names = "ABCDEFG"[: len(shapes)]
    session = do(blank(), session_actions.use_grades, list(names))
    for grade, (a, b) in zip(session.grades, shapes, strict=True):
        session = do(session, round_actions.add_round, "e1", grade.id, *describe_beta(a, b, 0, 1))
        session = do(session, round_actions.accept, [session.rounds[-1].id])
    histories = [History(*zip(*own, strict=True), range(first_year, first_year + len(own))) for own in counts]
    data = Data(counts=tuple(map(GradeCounts.of, names, histories, strict=False)), source="test", simulated=True)
    return do(do(session, session_actions.load_data, data), session_actions.change_settings, **settings)


def cells(table):
    """A table's values by the first cell of each row."""
    return {row[0].value: [cell.value for cell in row[1:]] for row in table.cells()}


HOSTILE = "=1+1 <b>x</b> ![a](b) [c](d) *e* `f` $g$ :red[h] :smile: a -> b"


def hostile_session():
    """The worked example, with markup wherever a user can write."""
    session = do(example_session("mid-portfolio", "tester"), session_actions.describe, title=HOSTILE, portfolio=HOSTILE)
    session = do(
        do(session, session_actions.rename_expert, "e1", HOSTILE), session_actions.change_grade, "g1", name=HOSTILE
    )
    last = session.rounds[-1]
    session = do(session, round_actions.add_round, "e1", "g1", last.statements, last.representation, HOSTILE)
    return do(session, round_actions.accept, ["r3"])
