"""An outside history in a session: its pool with the experts, going stale, sharing, and undoing."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.special import expit, logit, ndtri

from pdprior import InputError
from pdprior.reports.tables.outside_tables import sharing_sentence
from pdprior.sessions.actions import outside_actions, round_actions, session_actions, team_actions
from pdprior.sessions.actions.scale_actions import accept_outside, accept_panel, derive_priors
from pdprior.sessions.actions.undo import last_replacement, undo, with_undo
from pdprior.sessions.analysis import shares
from pdprior.sessions.analysis.derived import stale_grades
from pdprior.sessions.analysis.filing import filing_of
from pdprior.sessions.analysis.outside import outdated_grades, outside_view
from pdprior.sessions.analysis.pooling import Pooling
from pdprior.sessions.analysis.priors import accepted_priors
from pdprior.sessions.analysis.progress import standing
from pdprior.sessions.analysis.result import result_of
from pdprior.sessions.files import from_json, to_json
from pdprior.sessions.log import log_problems, parts
from pdprior.sessions.storage.access import expert_view
from support.outside import AGENCY, FACTOR, TRUE_PDS, answered, as_data, expected_counts, with_agency
from support.sessions import do


def accepted():
    return do(with_agency(), accept_outside)


def panel():
    """The second expert leaves BB out too."""
    session = answered(with_agency(), "Expert 1", {"A": 0.002, "BB": 0.015, "B": 0.06})
    session = answered(session, "Expert 2", {"A": 0.0005, "B": 0.03})
    session = do(session, outside_actions.change_outside, weight=0.2)
    return do(session, accept_panel, Pooling(weighting="chosen", weights={"e1": 3, "e2": 1}))


def codes(session):
    return {notice.code for notice in filing_of(session).warnings}


def test_it_serves_with_no_expert_and_adds_none():
    assert standing(with_agency()).task == "outside"
    session = accepted()
    assert [prior.median() for prior in accepted_priors(session).values()] == approx(list(TRUE_PDS.values()), rel=0.1)
    assert (session.rounds, len(session.experts), standing(session).stages["Priors"]) == ([], 1, True)
    assert not do(session, outside_actions.change_outside, weight=0).has_priors


def test_each_experts_missing_grades_are_derived_before_the_pool():
    session = panel()
    for grade, first, second in (
        ("BBB", expit(logit([0.002, 0.015]).mean()), expit(logit([0.0005, 0.03]) @ [2 / 3, 1 / 3])),
        ("BB", 0.015, expit(logit([0.0005, 0.03]) @ [1 / 3, 2 / 3])),
    ):
        estimate = next(estimate for estimate in result_of(session).estimates if estimate.grade.name == grade)
        experts, outside = estimate.sources.experts, estimate.sources.outside
        assert [part.median() for part in experts.parts] == approx([first, second], rel=1e-4)
        expected = 0.6 * experts.parts[0].mean() + 0.2 * experts.parts[1].mean() + 0.2 * outside.mean()
        assert estimate.accepted_prior.mean() == approx(expected)
    assert stale_grades(session) == []
    assert from_json(to_json(session)) == session


def test_the_order_of_accepting_the_experts_and_the_history_does_not_matter():
    early = do(panel(), outside_actions.remove_outside).model_copy(update={"accepted": {}})
    early = do(early, accept_panel, Pooling(weighting="chosen", weights={"e1": 3, "e2": 1}))
    late = do(do(early, outside_actions.load_outside, as_data(AGENCY)), outside_actions.change_outside, weight=0.2)
    means = [[prior.mean() for prior in accepted_priors(one).values()] for one in (do(late, accept_outside), panel())]
    assert means[0] == approx(means[1])


def test_answers_accepted_one_by_one_call_for_the_other_grades_to_be_derived():
    session = answered(accepted(), "Expert 1", {"A": 0.002, "B": 0.06})
    assert standing(session).task == "accept"
    for round_ in session.rounds:
        session = do(session, round_actions.accept, [round_.id])
    assert [grade.name for grade in stale_grades(session)] == ["BBB", "BB"]
    assert stale_grades(do(session, derive_priors)) == []


def test_an_unmapped_grade_is_derived_from_its_neighbours():
    view = list(outside_view(do(with_agency(), outside_actions.map_grades, {"BBB": ""})).values())
    assert ndtri(view[1].median()) == approx(ndtri([view[0].median(), view[2].median()]).mean(), rel=1e-5)


@pytest.mark.parametrize(
    "change",
    [
        lambda session: do(session, outside_actions.map_grades, {"BB": "BB-"}),
        lambda session: do(session, outside_actions.change_outside, factor=3),
        lambda session: do(session, outside_actions.load_outside, as_data(expected_counts(TRUE_PDS, 900))),
        lambda session: do(session, session_actions.add_grade, "CCC"),
    ],
)
def test_the_priors_stay_and_go_stale_until_they_are_accepted_again(change):
    before = do(accepted(), session_actions.change_settings, model="binomial")
    session = change(before)
    assert accepted_priors(session) == accepted_priors(before)
    assert ("external_stale" in codes(session), standing(session).task) == (True, "outside")
    with pytest.raises(InputError, match=r"Accept them again first|needs a prior for every grade"):
        do(session, team_actions.sign_off, session)
    again = do(session, accept_outside)
    assert outdated_grades(again) == []
    assert accepted_priors(again) != accepted_priors(before)


def test_a_renamed_grade_keeps_its_mapping_and_a_removed_one_leaves_it():
    session = do(accepted(), session_actions.change_grade, accepted().grades[1].id, name="Good")
    assert (session.mapping[1].grade, session.mapping[1].outside, outdated_grades(session)) == ("Good", "BBB", [])
    session = do(session, session_actions.remove_grade, session.grades[1].id)
    assert ([row.grade for row in session.mapping], len(session.outside_priors)) == (["A", "BB", "B"], 3)


def test_a_new_file_keeps_the_name_and_the_reason_only_if_it_is_from_the_same_source():
    session = do(accepted(), outside_actions.change_outside, name="Agency", reason="Alike")
    session = do(session, outside_actions.share_outside, True)
    for obligors, kept in ((5010, ("Agency", "Alike", "now")), (3000, ("new", "", "earlier"))):
        later = do(session, outside_actions.load_outside, as_data(expected_counts(TRUE_PDS, obligors), "new.csv"))
        assert (later.outside.name, later.outside.reason, later.outside_shared) == kept


def test_removing_it_can_be_undone():
    before = panel()
    removed = with_undo(before, do(before, outside_actions.remove_outside))
    assert (removed.outside, removed.mapping, removed.settings.cycle_source) == (None, (), "none")
    restored = do(removed, undo, last_replacement(removed).entry)
    assert (parts(restored), log_problems(restored)) == (parts(before), [])


def test_experts_see_it_only_while_it_is_shared_and_their_rounds_record_that():
    session = do(answered(accepted(), "Expert 1", {"A": 0.002}), outside_actions.change_outside, reason="Private")
    assert "agency" not in to_json(expert_view(session, "e1"))
    shared = do(session, outside_actions.share_outside, True)
    seen = expert_view(shared, "e1")
    assert (outside_view(seen), seen.data, seen.outside.reason) == (outside_view(session), None, "")
    assert sharing_sentence(do(shared, accept_panel, Pooling())).startswith("No")
    later = answered(do(shared, outside_actions.share_outside, False), "Expert 2", {"A": 0.001})
    assert expert_view(later, "e1").outside is None
    assert sharing_sentence(do(later, accept_panel, Pooling())).endswith("rounds of Expert 2.")


def test_each_share_moves_its_own_part_of_the_pool():
    session = do(panel(), session_actions.change_settings, model="binomial", ordered=False, robust_weight=0)
    estimate = result_of(session).estimates[0]
    levels = (np.arange(20_000) + 0.5) / 20_000
    experts, outside = estimate.sources.experts.ppf(levels), estimate.sources.outside.ppf(levels)

    def log_odds(of_experts, of_outside, weights=(0.8, 0.2)):
        pds = np.concatenate(
            [times * pd / (1 + (times - 1) * pd) for times, pd in ((of_experts, experts), (of_outside, outside))]
        )
        chances = stats.binom.pmf(estimate.history.total_defaults, estimate.history.total_obligors, pds)
        return logit(np.average(pds, weights=chances * np.repeat(weights, len(levels))))

    assert shares.expert_share(estimate).share == approx((log_odds(2, 1) - log_odds(0.5, 1)) / np.log(4), abs=0.002)
    assert shares.outside_share(estimate).share == approx((log_odds(1, 2) - log_odds(1, 0.5)) / np.log(4), abs=0.002)
    assert logit(shares.without_outside(estimate.result)[0]) == approx(log_odds(1, 1, (1, 0)), abs=0.002)


def test_the_index_proposes_the_bad_years_and_their_share():
    settings = do(accepted(), outside_actions.mark_bad_years_from_index).settings
    is_bad = (FACTOR - FACTOR.mean()) / FACTOR.std(ddof=1) <= -0.5
    assert (settings.bad_years, settings.bad_share) == ((2020,), is_bad.mean())
    assert "6 of its 20 years" in settings.bad_years_reason


def test_unit_innovations_refuse_an_index_whichever_comes_first():
    form = {"model": "autocorrelated", "factor": "unit-innovation"}
    with pytest.raises(InputError, match="unit variance"):
        do(accepted(), session_actions.change_settings, **form)
    without = do(do(accepted(), outside_actions.choose_cycle, "none"), session_actions.change_settings, **form)
    with pytest.raises(InputError, match="unit variance"):
        do(without, outside_actions.choose_cycle, "outside")
