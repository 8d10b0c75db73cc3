"""20 experts edit by their links while an analyst fits a scale, over two app processes on one PostgreSQL.

python benchmarks/load.py      Everything runs on loopback, and stops by itself. Clients speak Streamlit's own protocol.
"""

import gc
import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

from common import pdprior, print_machine
from streamlit.proto.BackMsg_pb2 import BackMsg
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg
from websockets.sync.client import connect

from pdprior.elicitation.statements import Representation, Statements
from pdprior.reports.documents import content  # noqa: F401  (so that its caches are checked too)
from pdprior.sessions.actions import round_actions, scale_actions, session_actions
from pdprior.sessions.document import Data, GradeCounts
from pdprior.sessions.log import log_problems
from pdprior.sessions.storage.repository import Repository
from pdprior.sessions.storage.store import Store
from support import MID_2
from support.browser import Server
from support.postgres import Postgres
from support.sessions import act, blank, do

EXPERTS, EDITS, PAUSE, RUNS = 20, 6, 2.0, 5


def has_finished(reply):
    """A run that ends early is followed by another."""
    return reply.HasField("script_finished") and reply.script_finished != ForwardMsg.FINISHED_EARLY_FOR_RERUN


class Client:
    def __init__(self, stack, server, query, page=""):
        self.socket = stack.enter_context(
            connect(f"ws://127.0.0.1:{server.port}/_stcore/stream", max_size=None, max_queue=None, proxy=None)
        )
        self.query, self.page, self.widgets, self.text = query, page, {}, ""
        self.run()

    def open(self, page):
        """Recording moves an expert on, so each edit starts by coming back."""
        self.page = page
        self.run()

    def run(self, label=None, **value):
        message, start = BackMsg(), time.perf_counter()
        message.rerun_script.query_string, message.rerun_script.page_name = self.query, self.page
        if label:
            message.rerun_script.widget_states.widgets.add(
                id=next(i for name, i in self.widgets.items() if label in name), **value
            )
        self.socket.send(message.SerializeToString())
        while not has_finished(reply := ForwardMsg.FromString(self.socket.recv(timeout=120))):
            element = reply.delta.new_element
            self.text += element.markdown.body
            for widget in (element.text_input, element.button):
                if widget.id:
                    self.widgets[widget.label] = widget.id
        return time.perf_counter() - start


def prepared_session():
    session = do(blank(), session_actions.use_grades, list("ABCDE"))
    for step, grade in enumerate(session.grades):
        statements = Statements.of({p: value * (1 + step / 2) for p, value in MID_2.items()})
        session = do(session, round_actions.add_round, "e1", grade.id, statements, Representation())
        session = do(session, round_actions.accept, [session.rounds[-1].id])
    histories = [
        pdprior.History([400] * 12, [(year * 7 + step) % 9 + step for year in range(12)], range(12))
        for step in range(5)
    ]
    data = Data(counts=tuple(map(GradeCounts.of, "ABCDE", histories, strict=False)), source="benchmark", simulated=True)
    session = do(
        do(session, session_actions.load_data, data),
        session_actions.change_settings,
        ordered=True,
        model="autocorrelated",
    )
    session = do(session, scale_actions.ask_about, [session.grades[0].id])
    for number in range(EXPERTS + 1):
        session = do(session, session_actions.add_expert, f"Remote {number}")
        session = do(session, round_actions.take_up, "r1", session.experts[-1].id)
    return session


def answer(client, delay=0.0):
    times = []
    time.sleep(delay)
    for edit in range(EDITS):
        client.open("elicit")
        times.append(client.run("Median", string_value=f"{0.8 + edit / 100:.2f}"))
        client.run("Record and go on", trigger_value=True)
        time.sleep(PAUSE)
    return times


def fit_scales(client, repository, session_id):
    for fit in range(EDITS):
        repository.change(session_id, [act(session_actions.change_settings, rho=f"beta:{10 + fit},50")])
        client.text = ""
        client.run()
        assert "Fitted jointly" in client.text


def megabytes(server):
    return int(Path(f"/proc/{server.process.pid}/statm").read_text(encoding="utf-8").split()[1]) * 4096 / 1e6


def alone_and_loaded(servers, repository):
    """The median time of an edit by one expert alone, and by each of all the others at once, in a new session."""
    session = prepared_session()
    session_id, experts = repository.add(session), session.experts[1:]
    with ExitStack() as stack, ThreadPoolExecutor(EXPERTS + 1) as pool:
        alone, *clients = (
            Client(stack, servers[i % 2], f"link={repository.invite(session_id, e.id, 1)}")
            for i, e in enumerate(experts)
        )
        analyst, single = Client(stack, servers[0], f"session={session_id}", "scale"), statistics.median(answer(alone))
        fitting = pool.submit(fit_scales, analyst, repository, session_id)
        delays = [PAUSE * i / EXPERTS for i in range(EXPERTS)]
        times = sorted(t for own in pool.map(answer, clients, delays) for t in own)
        fitting.result()
    stored = repository.open(session_id).session
    kept = [[round(100 * r.statements.inner[1].value, 2) for r in stored.rounds if r.expert == e.id] for e in experts]
    assert kept == [[round(0.8 + edit / 100, 2) for edit in range(EDITS)]] * len(experts)
    assert not log_problems(stored)
    median, slow = statistics.median(times), times[int(0.95 * len(times))]
    print(f"all rounds are stored; an edit takes {single:.2f} s alone, {median:.2f} s loaded, 95% within {slow:.2f} s")
    return single, median


def main():
    print_machine()
    with ExitStack() as stack:
        url = stack.enter_context(Postgres()).new_database()
        folder, repository = stack.enter_context(tempfile.TemporaryDirectory()), Repository(Store(url))
        servers = [stack.enter_context(Server(folder, url)) for _ in range(2)]
        pairs = [alone_and_loaded(servers, repository) for _ in range(RUNS)]
        print(
            f"an edit under load takes {statistics.median(loaded / alone for alone, loaded in pairs):.1f} times as long"
        )
        print("memory of the two processes:", *(f"{megabytes(server):.0f} MB" for server in servers))
    caches = [
        f for f in gc.get_objects() if type(f).__name__ == "_lru_cache_wrapper" and f.__module__.startswith("pdprior")
    ]
    assert not [cache for cache in caches if not cache.cache_parameters()["maxsize"]]
    print(f"each of {len(caches)} caches has a size limit")


if __name__ == "__main__":
    main()
