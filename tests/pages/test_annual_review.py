"""The pages of the annual review, the sign-off and the line of descent."""

from functools import partial

import pytest

from pdprior.engine.errors import InputError
from pdprior.sessions.actions import session_actions, team_actions
from pdprior.sessions.actions.adding_data import add_data
from pdprior.sessions.actions.review_actions import begin_review, decide
from pdprior.sessions.actions.round_actions import state_quantile
from pdprior.sessions.actions.undo import undo
from pdprior.sessions.document import Data, GradeCounts, Limits
from pdprior.sessions.storage.descent import lines_of_descent, newest_successor
from pdprior.sessions.storage.repository import Repository
from pdprior.sessions.storage.store import Store
from support.sessions import beta_session, do

COUNTS = [[(400, 1), (400, 0), (400, 2)], [(300, 3), (300, 9), (300, 4)]]


def unsigned():
    return beta_session([(2, 798), (3, 197)], COUNTS, model="binomial")


def sign(session):
    return do(session, team_actions.sign_off, session, "CRO")


def with_new_year(review):
    year = review.years[-1] + 1
    counts = tuple(
        GradeCounts(grade=each.grade, years=(year,), obligors=(300,), defaults=(2,)) for each in review.data.counts
    )
    return do(review, add_data, Data(counts=counts, source="new.csv"))


def newest():
    repository = Repository(Store())
    return repository.open(repository.listing()[0].id).session


def widget(widgets, label):
    return next(each for each in widgets if each.label == label)


def text_of(app):
    shown = (*app.markdown, *app.caption, *app.info, *app.warning)
    return " ".join([*(str(each.value) for each in shown), *(table.value.to_string() for table in app.table)])


def test_the_decision_and_a_threshold_are_stored(show):
    app = show("final", with_new_year(do(sign(unsigned()), begin_review)))
    assert "The thresholds say" in text_of(app)
    widget(app.radio, "Your decision").set_value("keep").run()
    widget(app.text_area, "Why?").set_value("Stable").run()
    decided = newest()
    assert decided.decision.model_dump() == {"choice": "keep", "reason": "Stable"}
    assert do(decided, session_actions.change_grade, "g2", ead=5).decision == decided.decision
    assert with_new_year(decided).decision.choice is None
    widget(app.text_input, "Watch if under").set_value("10").run()
    assert newest().decision.model_dump() == {"choice": None, "reason": "Stable"}
    assert newest().thresholds == {"total_p": Limits(watch=0.1, recalibrate=0.01)}
    assert "Thresholds were changed once" in text_of(app)


def test_a_paste_is_shown_as_a_grid_and_then_added(show):
    review = do(sign(unsigned()), begin_review)
    name, last = review.data.counts[1].grade, review.years[-1]
    app = show("data", review)
    app.text_area[0].set_value(
        f"grade\tyear\tobligors\tdefaults\n{name}\t{last}\t300\t5\n{name}\t{last + 1}\t310\t2"
    ).run()
    assert all(words in text_of(app) for words in ("was 4 / 300, now 5 / 300", "new: 2 / 310"))
    assert newest().data == review.data
    widget(app.button, "Add to the history").click().run()
    assert [counts.defaults for counts in newest().data.counts] == [(1, 0, 2), (3, 9, 5, 2)]


def test_replacing_the_signed_history_in_a_review_has_a_warning(show):
    review = with_new_year(do(sign(unsigned()), begin_review))
    last_years = tuple(
        each.changed(years=each.years[-1:], obligors=(300,), defaults=(2,)) for each in review.data.counts
    )
    replaced = do(review, session_actions.load_data, Data(counts=last_years, source="new.csv"))
    assert "Years that were signed are no longer" in text_of(show("final", replaced))


def test_a_stated_central_tendency_waits_for_its_rate(show):
    app = show("final", unsigned())
    widget(app.selectbox, "Central tendency").set_value("stated").run()
    assert newest().settings.central_tendency == "at-least-average"
    assert "Until then, the long-run average still applies" in text_of(app)
    widget(app.text_input, "The portfolio's PD").set_value("1.5").run()
    assert newest().settings.central_tendency == 0.015
    widget(app.text_input, "Why this level?").set_value("Peers").run()
    assert (
        do(newest(), session_actions.change_settings, central_tendency="average").settings.central_tendency_reason == ""
    )
    assert "its mean best estimate is 1.50%" in text_of(app).lower()


def test_sign_off_lists_what_is_missing_and_needs_a_name(show):
    app = show("team", unsigned(), tab="sign-off")
    assert all(words in text_of(app) for words in ("definition of default", "Not confirmed by", "history is short"))
    widget(app.button, "Sign off").click().run()
    assert "needs the name" in app.error[0].value
    assert newest().sign_off is None
    widget(app.text_input, "Your name").set_value("Head of Risk").run()
    widget(app.button, "Sign off").click().run()
    assert newest().sign_off.by == "Head of Risk"


def test_sign_off_is_disabled_with_each_error_shown(show):
    review = do(sign(unsigned()), begin_review)
    inverted = do(do(with_new_year(review), session_actions.move_grade, "g3", -1), decide, choice="keep")
    for session, expected_errors in ((review, ["Add the new year", "Decide to keep"]), (inverted, ["is above A"])):
        app = show("team", session, tab="sign-off")
        assert all(expected in shown.value for expected, shown in zip(expected_errors, app.warning, strict=True))
        assert widget(app.button, "Sign off").disabled


def test_revisions_and_reviews_form_one_line_and_a_copy_starts_its_own(show):
    first = sign(unsigned())
    second = sign(do(first, team_actions.begin_revision))
    third = sign(do(second, team_actions.begin_revision))
    review = sign(do(with_new_year(do(third, begin_review)), decide, choice="keep"))
    repository = Repository(Store())
    copy = repository.add(do(review, team_actions.begin_copy))
    ids = [repository.add(session) for session in (review, first, third, second)]
    line = [ids[1], ids[3], ids[2], ids[0]]
    pedigrees = repository.pedigrees(repository.listing())
    assert [[each.id for each in lineage] for lineage in lines_of_descent(pedigrees)] == [line, [copy]]
    successors = [newest_successor(session_id, pedigrees) for session_id in line]
    assert [each and each.id for each in successors] == [line[2], line[2], line[3], None]
    assert text_of(show("start")).count("Signed by CRO") == 4
    assert "A newer revision exists" in text_of(show("scope", first))


def test_an_expert_without_rounds_can_be_removed_and_brought_back():
    repository = Repository(Store())
    session = do(do(unsigned(), session_actions.add_expert, "Mistpyed"), state_quantile, "e2", "g2", 0.5, 0.01)
    session_id = repository.add(session)
    repository.invite(session_id, "e2", 5)
    for expert_id, words in (("e1", "has recorded rounds"), ("e2", "unrecorded answers")):
        with pytest.raises(InputError, match=words):
            do(session, session_actions.remove_expert, expert_id)
    losses = session_actions.work_of_expert(session, "e2")
    removed = repository.change(session_id, [partial(session_actions.remove_expert, expert_id="e2", giving_up=losses)])
    assert (len(removed.experts), repository.link_expiries(session_id)) == (1, {})
    restored = repository.change(session_id, [partial(undo, entry=len(removed.log))])
    assert (restored.experts, restored.drafts) == (session.experts, session.drafts)
