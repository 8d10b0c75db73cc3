"""An entry is pending until the server has it: on a line that hangs or is cut, and across a refresh or a restart."""

import pytest
from playwright.sync_api import expect

from pdprior.sessions.actions import round_actions
from support import MID_2
from support.browser import Server, User
from support.line import Line
from support.sessions import act, beta_session, do, scale_session


class Trip:
    """A stored session, opened through a line of the test's own."""

    def __init__(self, browser, server, line, page, session, **address):
        self.line, self.repository, self.id = line, server.repository, server.repository.add(session)
        self.user = User(
            browser, f"{line.url}/{page}?session={self.id}" + "".join(f"&{k}={v}" for k, v in address.items())
        )

    @property
    def session(self):
        return self.repository.open(self.id).session

    def sees_waiting(self):
        expect(self.user.page.locator(".outbox")).to_contain_text("Waiting for the server")

    def recover(self, how):
        if how == "reconnect":
            self.line.cut()
            self.user.wait_for_connection(False)
            self.line.mend()
            self.user.wait_for_connection(True)
        else:
            self.user.refresh()
        self.user.wait_for_outbox()
        # Whatever hung on the old connection now arrives as well, and must change nothing.
        self.line.release()
        self.user.page.wait_for_timeout(500)


@pytest.fixture
def trip(browser, server):
    trips = []
    with Line(server) as line:
        yield lambda *given, **address: trips.append(Trip(browser, server, line, *given, **address)) or trips[-1]
        for made in trips:
            made.user.context.close()
    assert "Traceback" not in server.log.read_text(encoding="utf-8")


@pytest.mark.parametrize("recovery", ["reconnect", "refresh"])
def test_text_and_a_click_on_a_hung_line_are_kept_and_act_once(trip, recovery):
    made = trip("elicit", scale_session())
    made.line.hang()
    made.user.field("Median").fill("1,1")
    made.user.field("Why do you think so?").fill("Said into the void")
    made.user.button("Record round").click()
    made.sees_waiting()
    assert len(made.session.rounds) == 3
    made.recover(recovery)
    [_, new] = made.session.rounds_of("g2")
    assert (new.rationale, new.statements.inner[1].value) == ("Said into the void", 0.011)
    assert made.session.draft("e1", "g2").rationale == ""
    expect(made.user.field("Median")).to_have_value("1.1")


def test_a_click_whose_answer_was_lost_is_not_done_again(trip):
    made = trip("final", beta_session([(2, 200)], [[(100, 1)] * 5]), tab="margins-a-and-b")
    made.user.type("Size", 10)
    made.user.type("Reason", "Once")
    made.line.hang(only_replies=True)
    made.user.button("Add the margin").click()
    made.sees_waiting()
    made.recover("refresh")
    assert [add_on.reason for add_on in made.session.add_ons] == ["Once"]
    assert not made.user.errors


@pytest.mark.parametrize("recovery", ["reconnect", "refresh"])
def test_chips_tapped_while_the_line_is_down_stay_and_are_sent(trip, recovery):
    made = trip("elicit", do(scale_session(), round_actions.edit_draft, "e1", "g2", view="roulette"))
    made.line.cut()
    made.user.wait_for_connection(False)
    for _ in range(3):
        made.user.page.get_by_role("spinbutton", name="1% to 1.5%").dispatch_event("click")
    made.sees_waiting()
    # The board gives up on chips that a server has refused, after four seconds.
    made.user.page.wait_for_timeout(4500)
    made.user.sees("You have placed 3")
    made.line.mend()
    made.recover(recovery)
    assert made.session.draft("e1", "g2").roulette.chips == (0, 0, 0, 0, 3, 0, 0, 0)
    made.user.sees("You have placed 3")


def test_a_cell_and_a_choice_outlive_a_refresh_on_a_hung_line(trip):
    made = trip("final", beta_session([(2, 200), (4, 200)], [[(100, 1)] * 5] * 2), tab="exposures-and-pds-in-use")
    made.user.paste(0, 2, "1 000")
    made.line.hang()
    made.user.paste(1, 2, "2 500,5", settle=False)
    made.user.button("Long-run average").click()
    made.sees_waiting()
    made.recover("refresh")
    assert [grade.ead for grade in made.session.grades] == [1000, 2500.5]
    assert made.session.settings.basis == "average"


def test_what_waited_never_overrules_a_change_made_meanwhile(trip):
    made = trip("elicit", scale_session())
    made.line.hang()
    made.user.field("Median").fill("1.1")
    made.user.button("Record round").click()
    made.sees_waiting()
    made.repository.change(made.id, [act(round_actions.state_quantile, "e1", "g2", 0.5, 0.009)])
    made.user.refresh()
    made.user.wait_for_outbox()
    made.user.sees("Your entry '1.1' for 'Median: 50% chance below' on the page 'What do you expect for A?'")
    made.user.sees("waited for the connection and was not stored")
    made.user.sees("The click that followed it was not carried out")
    assert {q.probability: q.value for q in made.session.draft("e1", "g2").statements.quantiles} == MID_2 | {0.5: 0.009}
    assert len(made.session.rounds) == 3


@pytest.mark.parametrize("recovery", ["reconnect", "refresh"])
def test_a_click_that_waits_never_acts_on_what_was_typed_after_it(trip, recovery):
    made = trip("final", beta_session([(2, 200)], [[(100, 1)] * 5]), tab="margins-a-and-b")
    made.line.hang()
    for size, reason in (("10", "First"), ("20", "Second")):
        made.user.field("Size").fill(size)
        made.user.field("Reason").fill(reason)
        made.user.button("Add the margin").click()
        made.sees_waiting()
    made.recover(recovery)
    assert [(add_on.share, add_on.reason) for add_on in made.session.add_ons] == [(0.1, "First")]
    made.user.sees("You clicked 'Add the margin' on the page 'Final PD' again")
    made.user.click("Add the margin")
    assert [(add_on.share, add_on.reason) for add_on in made.session.add_ons] == [(0.1, "First"), (0.2, "Second")]


@pytest.mark.parametrize("recovery", ["reconnect", "refresh"])
def test_every_name_that_waits_is_added(trip, recovery):
    made = trip("team", scale_session())
    made.line.hang()
    for name in ("Risk", "Audit"):
        made.user.field("Add an expert").fill(name)
        made.user.field("Add an expert").press("Enter")
    made.sees_waiting()
    made.recover(recovery)
    assert [expert.name for expert in made.session.experts][-2:] == ["Risk", "Audit"]


@pytest.mark.parametrize("changed_by", ["the same tab", "another"])
def test_a_handle_that_waited_yields_only_to_somebody_else(trip, changed_by):
    made = trip("elicit", scale_session())
    made.line.hang()
    if changed_by == "another":
        made.repository.change(made.id, [act(round_actions.state_quantile, "e1", "g2", 0.25, 0.007)])
    else:
        made.user.field("Lower quartile").fill("0.7")
    made.user.page.get_by_role("slider", name="median").first.press("ArrowRight")
    made.sees_waiting()
    made.recover("refresh")
    stated = {q.probability: q.value for q in made.session.draft("e1", "g2").statements.quantiles}
    assert stated == MID_2 | {0.25: 0.007, 0.5: 0.01 if changed_by == "another" else 0.011}
    assert ("was not stored" in made.user.main.inner_text()) == (changed_by == "another")


@pytest.mark.parametrize("did_arrive", [False, True])
def test_a_click_on_a_hung_line_acts_once_across_a_restart(browser, tmp_path, did_arrive):
    with Server(tmp_path) as server, Line(server) as line:
        made = Trip(browser, server, line, "elicit", scale_session())
        made.user.type("Why do you think so?", "Once")
        line.hang(only_replies=did_arrive)
        made.user.button("Record round").click()
        made.sees_waiting()
        line.cut()
        server.restart()
        line.mend()
        made.user.wait_for_connection(True)
        made.user.wait_for_outbox()
        assert [round_.rationale for round_ in made.session.rounds_of("g2")] == ["", "Once"]
        assert ("Check whether it took effect" in " ".join(made.user.errors)) == did_arrive
        made.user.context.close()
