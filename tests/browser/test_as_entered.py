"""What a person enters is what gets used, in the session that they chose."""

from functools import partial

from playwright.sync_api import expect
from pytest import approx

from pdprior.elicitation.statements import Representation, Statements
from pdprior.sessions.actions import round_actions, session_actions, team_actions
from pdprior.sessions.files import to_json
from pdprior.sessions.log import apply, log_problems
from support import MID_1, MID_2
from support.browser import Open
from support.sessions import act, beta_session, do, scale_session


def with_counts():
    return beta_session([(2, 400), (4, 200)], [[(500, 2)] * 5, [(300, 6)] * 5])


def test_a_decimal_comma_is_no_thousands_mark(user, server):
    session = do(do(scale_session(grades=("A",)), session_actions.add_grade, "B"), session_actions.add_expert, "Second")
    session = do(session, round_actions.add_round, "e2", "g2", Statements.of(MID_1), Representation())
    opened = Open(user, server, "elicit", session, grade="g3")
    user.field("how many times as risky").fill("2,5")
    user.click("Start from this")
    assert opened.quantiles("g3")[0.5] == 0.025
    user.choose("Grade", "A")
    user.go("Rounds and panel")
    user.tab("Pool")
    user.click("Chosen")
    user.field("Weight of Second").fill("1,500")
    user.click("Accept the pool")
    user.sees("'1,500' could mean 1500 or 1.5")
    assert opened.session.accepted == session.accepted
    user.field("Weight of Second").fill("1,5")
    user.click("Accept the pool")
    assert opened.session.accepted["g2"].weights == approx((0.4, 0.6))


def test_pasted_counts_are_stored_as_meant_or_not_at_all(user, server):
    opened = Open(user, server, "data", with_counts(), tab="type-counts")

    def counts():
        return list(zip(opened.session.data.counts[0].obligors, opened.session.data.counts[0].defaults, strict=True))

    user.paste(0, 1, "1 250\t7\n1,200\t8\n2.000\t9")
    assert counts() == [(1250, 7), (1200, 8), (2000, 9), (500, 2), (500, 2)]
    user.paste(3, 1, "many\t11")
    user.sees("Row 4, Obligors: 'many' is not a number")
    assert (counts()[3], opened.session.typed_rows["g2"][3]) == ((500, 2), (2023, None, 11))
    user.paste(3, 1, "1'400")
    assert counts()[3] == (1400, 11)
    user.paste(4, 0, "23")
    user.sees("Write a year from 1900")
    user.go("Final PD")
    user.sees("The counts typed for A cannot be used")


def test_a_bad_cell_holds_back_its_own_row_only(user, server):
    opened = Open(user, server, "final", with_counts(), tab="exposures-and-pds-in-use")
    user.paste(0, 1, "0,5\t1.250.000,5\t150\n2%\t800 000\t40")
    user.sees("A, LGD (%): 150% is not between 0% and 100%")
    assert [(g.pd_in_use, g.ead, g.lgd) for g in opened.session.grades] == [(None, None, None), (0.02, 8e5, 0.4)]
    user.paste(0, 3, "15,0")
    assert [(g.pd_in_use, g.ead, g.lgd) for g in opened.session.grades] == [(0.005, 1250000.5, 0.15), (0.02, 8e5, 0.4)]
    assert not user.errors


def test_start_opens_what_was_chosen_after_a_new_revision(user, server, tmp_path):
    signed = with_counts()
    signed = apply(signed, partial(team_actions.sign_off, seen=signed), "tester")
    other = server.repository.add(scale_session("Chosen on Start"))
    (tmp_path / "s.json").write_text(to_json(scale_session("From a file")), encoding="utf-8")
    for button, choose, title in (
        ("Start a new revision", lambda: user.begin("Begun afterwards"), "Begun afterwards"),
        ("Start next year's review", lambda: user.click("Low-default portfolio"), "Example: low-default portfolio"),
        ("Start a new revision", lambda: user.upload(tmp_path / "s.json"), "From a file"),
        ("Start next year's review", lambda: user.click("Chosen on Start"), "Chosen on Start"),
    ):
        Open(user, server, "team", signed, tab="sign-off")
        user.click(button)
        user.go("Start")
        choose()
        assert server.repository.open(user.address["session"]).session.about.title == title
    user.state(Median=1.1)
    assert server.repository.open(other).session.draft("e1", "g2").statements.inner[1].value == 0.011


def test_accepting_on_a_stale_page_says_what_changed(user, server):
    opened = Open(user, server, "rounds")
    revised = Statements.of({**MID_2, 0.25: 0.011, 0.5: 0.012})
    server.repository.change(opened.id, [act(round_actions.add_round, "e1", "g2", revised, Representation())])
    user.click("Accept for all grades")
    user.sees("changed after this page was drawn: Recorded Expert 1, round 2 for A")
    user.sees("newer than the accepted prior")
    assert opened.session.accepted["g2"].rounds == ("r1",)
    user.click_again("Accept for all grades")
    assert opened.session.accepted["g2"].rounds == ("r4",)
    user.sees("The accepted priors are out of order: the median of B")


def test_a_link_for_a_new_expert_leaves_the_first_ones_alone(user, server):
    opened = Open(user, server, "team", do(scale_session(), session_actions.describe, brief="Corporate loans"))
    user.click("Make a private link")
    first = server.repository.link_expiries(opened.id)
    user.field("Add an expert").fill("Second")
    user.button("Make a private link").tap()
    user.sees("Send this to Second")
    both = server.repository.link_expiries(opened.id)
    assert (set(both), both["e1"]) == ({"e1", "e2"}, first["e1"])
    user.field("Add an expert").fill("Expert 1")
    user.click("Make a private link")
    user.sees("There is already an expert")
    user.type("Add an expert", "")
    user.click_again("Make a private link")
    user.sees("Second has a link already")
    assert server.repository.link_expiries(opened.id) == both
    user.click("Replace the link")
    assert server.repository.link_expiries(opened.id)["e2"] > both["e2"]


def test_the_reader_takes_the_last_word_and_says_when_it_reuses_it(user, server, tmp_path):
    rows = [f"{year},{book},{n},{r}" for book, n, r in (("SME", 500, 3), ("Retail", 9000, 70)) for year in (2022, 2023)]
    # The two files have the same first 10,000 bytes.
    start = ["Year,Portfolio,Obligors,Defaults,Remark", f"2021,SME,100,1,{'x' * 10_000}"]
    for name, kept in (("first.csv", rows), ("second.csv", rows[1:])):
        (tmp_path / name).write_text("\n".join([*start, *(f"{row},y" for row in kept)]), encoding="utf-8")
    opened = Open(user, server, "data", scale_session(grades=("A",)))
    user.upload(tmp_path / "first.csv")
    user.click("'SME'")
    user.choose("Portfolio to read", "Retail")
    user.click("Use these data")
    assert opened.session.data.counts[0].obligors == (9000, 9000)
    user.upload(tmp_path / "second.csv")
    user.sees("It is read as first.csv was")
    user.click("Guess again")
    user.sees("Which portfolio is to be read?")


def test_undo_outlives_a_refresh_and_is_logged(user, server):
    session = do(with_counts(), session_actions.change_grades, {"g2": {"ead": 5e6}, "g3": {"ead": 1e6}})
    opened = Open(user, server, "final", session, tab="exposures-and-pds-in-use")
    user.type("Or a total exposure", "8 000")
    user.click("Spread it by obligors")
    assert [grade.ead for grade in opened.session.grades] == [5000, 3000]
    user.go("Data")
    user.tab("Loaded data")
    user.click("Remove the data")
    user.refresh()
    for change in ("Removed the default data", "Spread an exposure"):
        user.sees(change)
        user.click("Undo")
    assert (opened.session.data, opened.session.grades) == (session.data, session.grades)
    assert opened.session.log[-1].action.startswith("Undid entry")
    assert log_problems(opened.session) == []
    expect(user.page.get_by_role("button", name="Undo")).to_have_count(0)


def test_a_table_filled_from_the_top_shows_no_error_and_record_says_what_it_waits_for(user):
    user.begin()
    for label, value in (("Lower bound", 0.1), ("Lower quartile", 0.5), ("Median", 1), ("Upper quartile", 2)):
        user.type(label, value)
        assert not user.errors
        user.sees("Give the upper bound first")
    user.type("Upper bound", 9)
    expect(user.button("Record round")).to_be_enabled()
    user.click("Chips")
    user.sees("Place some chips first")
