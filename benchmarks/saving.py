"""One save in a session of 528 rounds, against one in a new session.   python benchmarks/saving.py"""

import statistics
import tempfile
import time

from common import print_machine

from pdprior.elicitation.statements import Representation, Statements
from pdprior.sessions.actions import round_actions, session_actions
from pdprior.sessions.storage.editor import Editor
from pdprior.sessions.storage.repository import Repository
from pdprior.sessions.storage.store import Store
from support import MID_2
from support.sessions import act, blank, do

GRADES, EXPERTS, ROUNDS = 22, 8, 3


def large_session():
    session = do(blank(), session_actions.use_grades, [f"G{number}" for number in range(GRADES)])
    for number in range(1, EXPERTS):
        session = do(session, session_actions.add_expert, f"Expert {number + 1}")
    for grade in session.grades:
        for expert in session.experts:
            for _ in range(ROUNDS):
                session = do(
                    session, round_actions.add_round, expert.id, grade.id, Statements.of(MID_2), Representation()
                )
            session = do(session, round_actions.take_up, session.rounds[-1].id, expert.id)
    return session


def save(editor, step):
    """An edit, and the reading with which the page's next run begins."""
    start = time.perf_counter()
    editor.change(act(round_actions.state_quantile, "e1", editor.session.grades[0].id, 0.5, 0.009 + step * 1e-6))
    editor.refresh()
    return time.perf_counter() - start


print_machine()
with tempfile.TemporaryDirectory() as folder:
    repository = Repository(Store(f"sqlite:///{folder}/sessions.db"))
    new = do(blank(), round_actions.add_round, "e1", "g1", Statements.of(MID_2), Representation())
    editors = [
        Editor(repository, repository.add(s)) for s in (do(new, round_actions.take_up, "r1", "e1"), large_session())
    ]
    pairs = [[save(editor, step) for editor in editors] for step in range(41)]
small, large = map(statistics.median, zip(*pairs, strict=True))
print(f"new {1000 * small:.1f} ms; large {1000 * large:.1f} ms: {statistics.median(b / a for a, b in pairs):.1f} times")
