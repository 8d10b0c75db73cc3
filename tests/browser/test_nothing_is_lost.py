"""Gestures that could come between an entry and the store."""

import json
import sys

import pytest
from playwright.sync_api import expect

from pdprior.elicitation.statements import Representation, Statements
from pdprior.pages.common.runtime import CLOSED_AFTER_SECONDS
from pdprior.sessions.actions import panel_actions, round_actions, session_actions
from support import MID_1, MID_2, ROOT, server_package
from support.browser import Open, Server, User
from support.line import Line
from support.sessions import act, do, scale_session
from support.walk import Walk


def test_a_random_walk(browser, tmp_path):
    with Server(tmp_path) as server, Line(server) as line:
        Walk(browser, server, line, seed=1).run(15)
    assert "Traceback" not in server.log.read_text(encoding="utf-8")


@pytest.mark.parametrize("gesture", ["tap", "click"])
def test_a_link_straight_from_a_field_saves_and_goes(user, server, gesture):
    opened = Open(user, server)
    user.field("Why do you think so?").fill("Never left")
    getattr(user.link("Data"), gesture)()
    user.sees("Default data")
    user.go("Elicit")
    user.state(Median=1.1)
    assert opened.session.draft("e1", "g2").rationale == "Never left"
    assert opened.quantiles() == MID_2 | {0.5: 0.011}


def test_a_restart_loses_no_entry_and_undoes_nobody_elses(browser, tmp_path):
    with Server(tmp_path) as server:
        user = User(browser, server.url)
        opened = Open(user, server)
        user.state(Upper_quartile=1.3)
        user.field("Why do you think so?").fill("Being typed")
        server.__exit__()
        user.wait_for_connection(False)
        server.repository.change(opened.id, [act(round_actions.state_quantile, "e1", "g2", 0.75, 0.014)])
        server.__enter__()
        user.wait_for_connection(True)
        user.state(Median=1.1)
        expect(user.field("Upper quartile")).to_have_value("1.4")
        assert opened.quantiles() == MID_2 | {0.5: 0.011, 0.75: 0.014}
        assert opened.session.draft("e1", "g2").rationale == "Being typed"
        user.context.close()


def test_nothing_is_claimed_while_the_database_is_down_and_a_refresh_loses_nothing(browser, postgres, tmp_path):
    with Server(tmp_path, postgres.new_database()) as server:
        session_id = server.repository.add(scale_session())
        user = User(browser, f"{server.url}/elicit?link={server.repository.invite(session_id, 'e1', 1)}")
        user.page.on("dialog", lambda dialog: dialog.accept())
        postgres.stop()
        try:
            user.state(Median=1.1)
            user.click("Record and go on")
            user.go("Review and confirm")
            user.click("Confirm as my final view")
            user.sees("not stored yet")
            text = user.page.inner_text("body")
            assert "is recorded" not in text
            assert "You have confirmed" not in text
            assert (
                len(json.loads(user.download("Export session", tmp_path).read_text(encoding="utf-8"))["confirmations"])
                == 3
            )
            user.refresh()
            user.sees("cannot be reached")
        finally:
            postgres.start()
        user.sees("You have confirmed these answers")
        stored = server.repository.open(session_id).session
        assert [r.statements.inner[1].value for r in stored.rounds_of("g2")] == [0.01, 0.011]
        user.context.close()


def test_an_entry_that_waits_for_the_database_outlives_the_server(browser, postgres, tmp_path):
    with Server(tmp_path, postgres.new_database()) as server:
        user = User(browser, server.url)
        opened = Open(user, server)
        postgres.stop()
        try:
            user.state(Median=1.1)
            user.sees("not stored yet")
            server.__exit__()
        finally:
            postgres.start()
        user.wait_for_connection(False)
        server.__enter__()
        expect(user.main).not_to_contain_text("not stored yet", timeout=90_000)
        user.settle()
        assert opened.quantiles() == MID_2 | {0.5: 0.011}
        user.context.close()


@pytest.mark.parametrize("pause", [0, 120, 300])
def test_a_double_click_acts_once(user, server, pause):
    def twice(name):
        box = user.button(name).bounding_box()
        for _ in range(2):
            user.page.touchscreen.tap(box["x"] + 20, box["y"] + 15)
            user.page.wait_for_timeout(pause)
        user.settle()

    opened = Open(user, server)
    user.type("Why do you think so?", "Once")
    user.button("Record round").scroll_into_view_if_needed()
    twice("Record round")
    assert [r.rationale for r in opened.session.rounds_of("g2")] == ["", "Once"]
    assert opened.session.draft("e1", "g2").rationale == ""
    user.go("Start")
    before = len(server.repository.listing())
    twice("Low-default portfolio")
    user.sees("The long-run PD")
    assert len(server.repository.listing()) == before + 1


def test_whatever_would_delete_answers_asks_first(user, server):
    session = do(
        do(scale_session(), session_actions.add_grade, "D"), round_actions.state_quantile, "e1", "g5", 0.5, 0.02
    )
    session = do(
        do(session, panel_actions.add_question, "How many?", 3, False), panel_actions.answer_question, "e1", "q1", 0, 2
    )
    opened = Open(
        user, server, "scale", do(session, round_actions.state_quantile, "e1", "g2", 0.5, 0.011), tab="grades"
    )
    before = opened.session
    user.press(user.main.get_by_role("button", name="Remove").last)
    expect(user.page.get_by_text("the unrecorded answers of Expert 1")).to_be_visible()
    assert opened.session == before
    user.click("Yes, remove")
    assert [grade.name for grade in opened.session.grades] == ["A", "B", "C"]
    user.go("Rounds and panel")
    user.tab("Rounds")
    user.click("Take up as a new round")
    expect(user.page.get_by_text("Expert 1's unrecorded answers for A")).to_be_visible()
    user.page.keyboard.press("Escape")
    user.tab("Calibration questions")
    user.click("Remove")
    expect(user.page.get_by_text("the answer of Expert 1")).to_be_visible()
    assert opened.session.calibration == before.calibration
    assert opened.quantiles("g2")[0.5] == 0.011


def test_back_and_forward_show_the_session_in_the_address(user, server):
    server.repository.add(scale_session("The later one"))
    first, sidebar = (
        Open(user, server, "capital", scale_session("The earlier one")),
        user.page.get_by_test_id("stSidebar"),
    )
    user.go("Start")
    user.click("The later one")
    later = user.address["session"]
    for steps, title, session_id in ((-1, "earlier", first.id), (-1, "earlier", first.id), (2, "later", later)):
        user.page.evaluate(f"history.go({steps})")
        user.page.wait_for_timeout(200)
        user.settle()
        expect(sidebar).to_contain_text(title)
        assert user.address["session"] == session_id


@pytest.mark.parametrize("step", ["page", "grade"])
def test_back_straight_from_a_field_saves_and_goes(user, server, step):
    session_id = server.repository.add(scale_session())
    user.visit(f"{server.url}/{'capital' if step == 'page' else 'elicit'}?session={session_id}")
    before = user.page.url
    user.go("Elicit") if step == "page" else user.choose("Grade", "B")
    after, grade = user.page.url, user.address["grade"]
    user.field("Why do you think so?").fill("Not yet sent")
    for move, address in (("back", before), ("forward", after)):
        user.page.evaluate(f"history.{move}()")
        user.page.wait_for_timeout(300)
        user.settle()
        assert user.page.url == address
        drafts = server.repository.open(session_id).session.drafts
        assert {key: draft.rationale for key, draft in drafts.items() if draft.rationale} == {
            f"e1/{grade}": "Not yet sent"
        }


def test_a_refresh_keeps_every_entry_and_the_open_tab(user, server):
    session = do(scale_session(), session_actions.add_expert, "Second")
    opened = Open(
        user, server, "rounds", do(session, round_actions.add_round, "e2", "g2", Statements.of(MID_1), Representation())
    )
    cells = "id,default\nsecret name,1\nanother,0"
    for page, tab, gestures, entries in (
        ("Rounds and panel", "Pool", ["Chosen"], {"Weight of Second": "3"}),
        ("Rounds and panel", "Calibration questions", [], {}),
        (
            "Forecast",
            "Test a realised year",
            [],
            {"Obligors that year": "777", "Defaults that year": "9", "Miss that": "0.4"},
        ),
        ("Rating scale", "Priors", [], {"Rationale for these rows": "From the workshop"}),
        ("Data", "Load a file", [], {"paste cells": cells}),
    ):
        user.go(page)
        if page == "Forecast":
            user.view("A")
        user.tab(tab)
        for name in gestures:
            user.click(name)
        for label, text in entries.items():
            user.type(label, text)
        if not entries:
            entries = {"New question": "Not added yet", "True answer": "5"}
            for label, text in entries.items():
                user.field(label).fill(text)
        user.refresh()
        expect(user.page.get_by_role("tab", name=tab)).to_have_attribute("aria-selected", "true")
        for label, text in entries.items():
            expect(user.field(label)).to_have_value(text)
    assert "secret name" not in opened.session.model_dump_json()
    user.click("Use these data")
    user.refresh()
    expect(user.field("paste cells")).to_have_value("")
    user.go("Forecast")
    user.view("A")
    user.tab("Test a realised year")
    user.type("Defaults that year", "")
    user.sees("Enter the outcome")


@pytest.mark.parametrize("leaving", ["link", "tab", "button"])
def test_a_cell_that_is_still_open_is_stored_first(user, server, leaving):
    opened = Open(
        user, server, "scale", do(scale_session(), round_actions.state_quantile, "e1", "g2", 0.5, 0.011), tab="priors"
    )
    box = user.main.get_by_test_id("stDataFrame").bounding_box()
    user.page.mouse.click(box["x"] + 0.85 * box["width"], box["y"] + 50)
    user.page.wait_for_timeout(200)
    user.page.keyboard.press("Enter")
    user.page.locator(".gdg-input").fill("33")
    ways = {
        "link": user.link("Data"),
        "tab": user.page.get_by_role("tab", name="Grades"),
        "button": user.button("Record and"),
    }
    ways[leaving].tap()
    user.page.wait_for_timeout(800)
    user.settle()
    assert opened.quantiles("g2")[1] == 0.33
    assert leaving != "button" or opened.session.rounds[-1].statements.bounds[1] == 0.33


def test_an_entry_that_is_no_number_is_never_passed_over(user, server):
    opened = Open(user, server)
    user.field("Median").fill("one")
    user.button("Record round").tap(force=True)
    user.sees("'one' is not a number")
    user.go("Data")
    expect(user.page.get_by_test_id("stToast")).to_contain_text("not stored")
    assert len(opened.session.rounds) == 3


def test_the_file_without_results_is_offered_beside_the_full_one(user, server, tmp_path):
    Open(user, server, "report")
    assert json.loads(user.download("Export without results", tmp_path).read_text(encoding="utf-8"))["results"] is None
    assert json.loads(user.download("Export session", tmp_path).read_text(encoding="utf-8"))["results"]


def test_an_upload_leaves_the_servers_memory(browser, tmp_path):
    (tmp_path / "loans.csv").write_text(
        "id,default\n" + "".join(f"obligor-{n},{n % 2}\n" for n in range(500)), encoding="utf-8"
    )

    def is_held(user):
        (tmp_path / "answer").unlink(missing_ok=True)
        (tmp_path / "question").touch()
        while not (tmp_path / "answer").exists():
            user.page.wait_for_timeout(100)
        return (tmp_path / "answer").read_text(encoding="utf-8") == "True"

    with Server(
        tmp_path, command=[sys.executable, ROOT / "tests/support/memory_probe.py", "--no-browser", "--port"]
    ) as server:
        user = User(browser, server.url)
        Open(user, server, "data")
        for ending in ("Discard", "Use these data", None):
            user.upload(tmp_path / "loans.csv")
            user.sees("Check the reading of loans.csv")
            assert is_held(user)
            user.click(ending) if ending else user.page.goto("about:blank")
            assert any(not is_held(user) for _ in range(1 if ending else 20 * CLOSED_AFTER_SECONDS)), ending
        user.context.close()


def test_a_round_that_dies_with_the_server_is_not_passed_over(browser, postgres, tmp_path):
    with Server(tmp_path, postgres.new_database()) as server:
        user = User(browser, f"{server.url}/elicit?session={server.repository.add(scale_session())}")
        postgres.stop()
        try:
            user.type("Why do you think so?", "Worth keeping")
            user.click("Record round")
            server.__exit__()
        finally:
            postgres.start()
        server.__enter__()
        user.sees("Recorded Expert 1, round 2 for A. The reason given was: Worth keeping")
        user.context.close()


def test_a_held_lock_leaves_the_page_usable(browser, postgres, tmp_path):
    with Server(tmp_path, postgres.new_database()) as server:
        session_id = server.repository.add(scale_session())
        user = User(browser, f"{server.url}/elicit?session={session_id}")
        with server_package("psycopg").connect(server.store) as holder:
            holder.execute("SELECT 1 FROM pdprior_sessions FOR UPDATE")
            user.state(Median=1.02, Upper_quartile=1.3)
            user.sees("The store is busy")
        expect(user.main).not_to_contain_text("The store is busy")
        stated = server.repository.open(session_id).session.draft("e1", "g2").statements
        assert [q.value for q in stated.inner[1:3]] == [0.0102, 0.013]
        user.context.close()


def test_closing_the_tab_over_unsent_text_asks_first(user, server):
    user.visit(f"{server.url}/elicit?session={server.repository.add(scale_session())}")
    user.field("Why do you think so?").press_sequentially("Unsent")
    with user.page.expect_event("dialog") as asked:
        user.page.close(run_before_unload=True)
    assert asked.value.type == "beforeunload"
    with user.page.expect_event("close"):
        asked.value.accept()


def test_a_late_second_click_records_nothing_more(user, server):
    session_id = server.repository.add(scale_session())
    user.visit(f"{server.url}/elicit?session={session_id}")
    user.state(Median=1.02)
    user.click("Record round 2")
    user.page.wait_for_timeout(600)
    user.click("Record round 3")
    expect(user.page.get_by_text("Your last round holds these answers")).to_be_visible()
    assert len(server.repository.open(session_id).session.rounds_of("g2")) == 2
