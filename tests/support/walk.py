"""A seeded random walk through the app in Chromium. After every step the store must equal what was entered."""

import random
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from urllib.parse import parse_qsl, urlsplit

from pytest import approx

from pdprior.elicitation.statements import Representation, Statements
from pdprior.sessions.actions import round_actions, session_actions, team_actions
from pdprior.sessions.log import log_problems
from support import MID_2
from support.browser import User
from support.sessions import act, scale_session

LINKS = {"elicit": "Elicit", "forecast": "Forecast", "capital": "Capital", "data": "Data", "rounds": "Rounds and panel"}
GRADES = {"g2": "A", "g3": "B", "g4": "C"}


@dataclass(frozen=True)
class Input:
    page: str
    label: str
    draw: Callable
    #: From a session and a grade's id, the value as it is typed.
    read: Callable
    #: The action by which someone else would set it.
    write: Callable


def quantile(label, probability, low, high):
    return Input(
        "elicit",
        label,
        lambda rng: rng.randint(low, high) / 100,
        lambda session, grade: (
            100 * next(r.value for r in session.draft("e1", grade).rows if r.probability == probability)
        ),
        lambda grade, value: act(round_actions.state_quantile, "e1", grade, probability, round(value / 100, 9)),
    )


INPUTS = [
    quantile("Lower quartile", 0.25, 60, 79),
    quantile("Median", 0.5, 90, 109),
    quantile("Upper quartile", 0.75, 120, 139),
    Input(
        "elicit",
        "Why do you think so?",
        lambda rng: f"Reason {rng.randrange(10**6)}",
        lambda session, grade: session.draft("e1", grade).rationale,
        lambda grade, value: act(round_actions.edit_draft, "e1", grade, rationale=value),
    ),
    Input(
        "forecast",
        "Obligors in",
        lambda rng: rng.randint(100, 99_999),
        lambda session, grade: session.grade(grade).book or 0,
        lambda grade, value: act(session_actions.change_grade, grade, book=value),
    ),
    Input(
        "capital",
        "Loss given default",
        lambda rng: rng.randint(100, 900) / 10,
        lambda session, grade: 100 * session.settings.exposure(session.grade(grade)).lgd,
        lambda grade, value: act(session_actions.change_grade, grade, lgd=value / 100),
    ),
    Input(
        "capital",
        "Exposure at default",
        lambda rng: rng.randint(100_000, 999_999) * 10 + 0.5,
        lambda session, grade: session.grade(grade).ead or 0,
        lambda grade, value: act(session_actions.change_grade, grade, ead=value),
    ),
]
RATIONALE, BOOK = INPUTS[3:5]


#: The marks for thousands and for decimals in plain, English, German, French and Swiss writing.
STYLES = [("", "."), (",", "."), (".", ","), ("\u202f", ","), (" ", ","), ("'", ".")]


def as_written(value, rng):
    if isinstance(value, str):
        return value
    thousands, decimal = rng.choice(STYLES)
    return f"{value:,}".translate({ord(","): thousands, ord("."): decimal})


class Walk:
    """`line` is the test's own line to the server."""

    def __init__(self, browser, server, line, seed):
        self.line = line
        self.server, self.rng, self.steps, self.done = server, random.Random(seed), [], Counter()
        self.titles = {
            server.repository.add(scale_session(title)): title for title in (f"First {seed}", f"Second {seed}")
        }
        self.expected = self.stored()
        self.user = User(browser, f"{line.url}/elicit?session={next(iter(self.titles))}")
        self.page = self.user.page
        self.first_step = self.position

    def stored(self):
        found = {}
        for session_id in self.titles:
            session = self.server.repository.open(session_id).session
            assert not log_problems(session)
            for grade in GRADES:
                found |= {(session_id, grade, field.label): field.read(session, grade) for field in INPUTS}
                found[session_id, grade, "reasons"] = "|".join(r.rationale for r in session.rounds_of(grade))
                found[session_id, grade, "accepted round"] = session.round(session.accepted[grade].rounds[0]).number
        return found

    @property
    def position(self):
        return self.page.evaluate("navigation.currentEntry.index")

    @property
    def where(self):
        return urlsplit(self.page.url).path.strip("/")

    def slot(self, label):
        return self.user.address["session"], self.user.address["grade"], label

    def inputs(self):
        """The fields of the grade in view. A page on the whole portfolio has none."""
        return [field for field in INPUTS if field.page == self.where and "grade" in self.user.address]

    def type(self, field=None):
        """Type into a field, and stay in it."""
        field = field or self.rng.choice(self.inputs())
        # The value that a field already holds would send nothing.
        while (value := field.draw(self.rng)) == approx(self.expected[self.slot(field.label)]):
            self.steps.append(f"  {field.label} is {value} already")
        self.expected[self.slot(field.label)] = value
        text = as_written(value, self.rng)
        self.steps.append(f"  {field.label} = {text}")
        self.user.field(field.label).fill(text)
        return field

    def press_enter(self, field):
        self.page.keyboard.press("Control+Enter" if field is RATIONALE else "Enter")

    def enter(self):
        self.press_enter(self.type())

    def enter_several_at_speed(self):
        for _ in range(4):
            self.type()
            self.page.keyboard.press("Tab")
            self.page.wait_for_timeout(self.rng.choice([0, 10, 40, 120]))

    def tap_a_link(self):
        page = self.rng.choice(["elicit", *LINKS])
        self.user.link(LINKS[page]).tap() if self.rng.random() < 0.5 else self.user.link(LINKS[page]).click()
        self.user.settle()
        assert self.where == page

    def type_then_tap_a_link(self):
        self.type()
        self.tap_a_link()

    def change_grade(self):
        grade = self.rng.choice(list(GRADES))
        if self.where not in ("elicit", "rounds", "forecast", "capital"):
            self.user.go("Capital")
        if self.where in ("forecast", "capital"):
            self.user.view(GRADES[grade])
        else:
            self.user.choose("Grade", GRADES[grade])
        assert self.user.address["grade"] == grade

    def type_then_change_grade(self):
        self.type()
        self.change_grade()

    def type_then_refresh(self):
        field = self.type()
        self.user.refresh()
        self.user.field(field.label).focus()
        self.press_enter(field)

    def refresh(self):
        self.user.refresh()

    def back(self):
        if self.position > self.first_step:
            if self.inputs() and self.rng.random() < 0.5:
                self.type()
            position = self.position
            address = self.page.evaluate("navigation.entries()[navigation.currentEntry.index - 1].url")
            self.page.evaluate("history.back()")
            self.page.wait_for_timeout(100)
            self.user.settle()
            assert (self.position, self.where) == (position - 1, urlsplit(address).path.strip("/")), self.page.url
            assert dict(parse_qsl(urlsplit(address).query)).items() <= self.user.address.items(), self.page.url

    def forward(self):
        self.page.evaluate("history.forward()")
        self.page.wait_for_timeout(100)

    def open_a_session(self):
        session_id = self.rng.choice(list(self.titles))
        self.user.go("Start")
        self.user.press(self.page.get_by_role("button", name=re.compile(f"{re.escape(self.titles[session_id])}$")))
        assert (self.where, self.user.address["session"]) == ("elicit", session_id)

    def record(self):
        if self.where != "elicit":
            self.user.go("Elicit")
        self.type(RATIONALE)
        button = self.user.button("Record round")
        self.rng.choice([button.tap, button.dblclick, lambda: button.dblclick(delay=90)])()
        self.expected[self.slot("reasons")] += "|" + self.expected[self.slot(RATIONALE.label)]
        self.expected[self.slot(RATIONALE.label)] = ""

    def trouble_on_the_line(self):
        """Enter and record on a hung line. Then the line is cut and mended, or the tab refreshed, or it frees itself."""
        if self.where != "elicit" and self.rng.random() < 0.5:
            self.user.go("Elicit")
        is_one_way, ending = self.rng.random() < 0.3, self.rng.choice(["cut", "refresh", "release"])
        self.steps.append(f"  hung {'one way' if is_one_way else 'both ways'}, then {ending}")
        self.line.hang(only_replies=is_one_way)
        self.press_enter(self.type(self.inputs()[0]))
        if self.where == "elicit":
            self.record()
        if ending == "cut":
            self.line.cut()
            self.user.wait_for_connection(False)
            self.line.mend()
            self.user.wait_for_connection(True)
        elif ending == "refresh":
            self.user.refresh()
            self.user.wait_for_outbox()
        self.line.release()
        self.user.wait_for_outbox()

    def start_a_revision(self):
        """Of a signed copy of the open session, and then go through Start to any session."""
        old, repository = self.user.address["session"], self.server.repository
        signed = repository.copy(old)
        repository.change(signed, [act(session_actions.describe, title=f"Signed {signed}")])
        repository.change(signed, [partial(team_actions.sign_off, seen=repository.open(signed).session)])
        self.user.visit(f"{self.line.url}/team?session={signed}&tab=sign-off")
        self.user.click("Start a new revision")
        new = self.user.address["session"]
        assert new not in (old, signed)
        self.titles[new] = f"Signed {signed} (revision 2)"
        self.expected |= {(new, *slot[1:]): value for slot, value in self.expected.items() if slot[0] == old}
        self.first_step = self.position
        self.open_a_session()

    def accept_on_a_stale_page(self):
        """An expert revises behind the analyst's page. The first click must be refused, and the second accepts."""
        self.user.go("Rounds and panel")
        session_id, grade, _ = reasons = self.slot("reasons")
        late = act(round_actions.add_round, "e1", grade, Statements.of(MID_2), Representation(), "Late")
        self.server.repository.change(session_id, [late])
        self.expected[reasons] += "|Late"
        self.user.click("Accept for all grades")
        assert "changed after this page was drawn" in " ".join(self.user.errors)
        assert self.stored() == approx(self.expected)
        self.user.click_again("Accept for all grades")
        for own in GRADES:
            self.expected[session_id, own, "accepted round"] = self.expected[session_id, own, "reasons"].count("|") + 1

    def someone_else_changes(self):
        """Returns a field on this page that they left alone, if there is one."""
        theirs, *others = self.rng.sample(self.inputs(), len(self.inputs()))
        session_id, grade, _ = slot = self.slot(theirs.label)
        self.expected[slot] = theirs.draw(self.rng)
        self.steps.append(f"  their {theirs.label} = {self.expected[slot]}")
        self.server.repository.change(session_id, [theirs.write(grade, self.expected[slot])])
        return others[0] if others else None

    def enter_beside_someone_else(self):
        mine = self.someone_else_changes()
        self.press_enter(self.type(mine)) if mine else self.user.refresh()

    def restart_the_server(self):
        self.server.__exit__()
        self.user.wait_for_connection(False)
        mine = self.someone_else_changes() if self.inputs() else None
        self.server.__enter__()
        self.user.wait_for_connection(True)
        if mine:
            self.press_enter(self.type(mine))

    def should_show(self, field):
        session_id, _, label = slot = self.slot(field.label)
        # Until any grade has obligors, each has a nominal book.
        is_nominal = field is BOOK and not any(self.expected[session_id, grade, label] for grade in GRADES)
        return 1000 if is_nominal else self.expected[slot]

    def check(self):
        self.user.settle()
        assert (stored := self.stored()) == approx(self.expected), {
            slot: (stored[slot], meant) for slot, meant in self.expected.items() if stored[slot] != approx(meant)
        }
        assert not self.user.errors, self.user.errors
        assert (
            self.titles[self.user.address["session"]] in self.page.get_by_test_id("stSidebarUserContent").inner_text()
        )
        for field in self.inputs():
            shown, expected = self.user.field(field.label).input_value(), self.should_show(field)
            assert (shown if field is RATIONALE else float(shown.replace(",", "") or 0)) == approx(expected), (
                f"{field.label}: {shown}"
            )

    def run(self, steps):
        """Steps are dealt from a shuffled pack, so that even a short walk has every kind."""
        anywhere = [self.tap_a_link, self.change_grade, self.refresh, self.back, self.back, self.forward]
        anywhere += [self.open_a_session, self.record, self.restart_the_server]
        anywhere += [self.start_a_revision, self.accept_on_a_stale_page]
        typing = [self.enter, self.enter_several_at_speed, self.type_then_tap_a_link, self.type_then_change_grade]
        typing += [
            self.type_then_refresh,
            self.enter_beside_someone_else,
            self.trouble_on_the_line,
            self.trouble_on_the_line,
        ]
        pack = []
        for _ in range(steps):
            pack = pack or self.rng.sample(anywhere + typing, len(anywhere + typing))
            step = pack.pop()
            self.steps.append(f"{step.__name__} on {self.page.url}")
            try:
                if step in typing and not self.inputs():
                    self.user.go(LINKS[self.rng.choice(INPUTS).page])
                if step in typing and not self.inputs():
                    self.change_grade()
                step()
                self.check()
            except Exception as error:
                error.add_note("\n".join(["The last steps:", *self.steps[-24:]]))
                raise
            self.done[step.__name__] += 1
        self.user.context.close()
