"""The corporates case in Chromium, up to a signed report that verifies: with an outside history and without.

python benchmarks/journey.py [PAIRS]
"""

import csv
import sys
import tempfile
from functools import partial

from common import SHARED, paired, print_machine
from playwright.sync_api import sync_playwright

from pdprior.elicitation.statements import Representation, Statements
from pdprior.engine.units import parse_rate
from pdprior.sessions.actions import round_actions, session_actions
from support.browser import Open, Server, User, launch_chromium
from support.sessions import do

CASES = SHARED / "cases" / "models"


def record_panel(edit):
    """Typing the answers takes as long either way, so they are recorded beforehand and not timed."""
    with (CASES / "corporates_panel.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            expert, name = session_actions.expert_named(edit, row.pop("expert")), row.pop("grade")
            grade = next(grade for grade in edit.session.grades if grade.name == name)
            stated = Statements.of({float(level): parse_rate(pd) for level, pd in row.items()})
            round_actions.add_round(edit, expert.id, grade.id, stated, Representation())
    return "Recorded the panel"


def load_outside(user):
    user.tab("Outside history")
    user.upload(SHARED / "data" / "cerep_sp_2000_2025.csv")
    user.click("Use this history")
    user.type("Its name", "S&P")
    user.type("Why is it comparable", "Large firms, and the same definition of default")
    user.press(user.main.locator("summary"))
    user.upload(CASES / "corporates_mapping.csv")
    user.click("Load the mapping")


def journey(browser, session, has_outside):
    """Each journey starts its own server, so that it finds nothing in a cache."""
    with tempfile.TemporaryDirectory() as folder, Server(folder) as server:
        user = User(browser, server.url)
        Open(user, server, "data", session)
        user.upload(CASES / "corporates.csv")
        user.click("Use these data")
        if has_outside:
            load_outside(user)
        user.go("Rounds")
        user.click("Accept for all grades")
        user.go("Rating scale")
        user.sees("Your nine years were calmer" if has_outside else "Fitted jointly")
        user.go("Final PD")
        user.go("Team")
        user.tab("Sign-off")
        user.sign_off()
        user.go("Report")
        user.click("Prepare the report")
        user.download("Report (HTML)", folder)
        user.tab("Verification")
        user.sees("entries match the session")
        user.context.close()


if __name__ == "__main__":
    print_machine()
    names = [f"LC{number:02}" for number in range(1, 13)]
    start = do(do(session_actions.new_session("Corporates", "tester"), session_actions.use_grades, names), record_panel)
    with sync_playwright() as playwright:
        run = partial(journey, launch_chromium(playwright), start)
        times = paired(partial(run, True), partial(run, False), int(sys.argv[1]) if sys.argv[1:] else 3)
    print("With an outside history: {:.2f} times as long ({:.0f} s and {:.0f} s)".format(*times))
