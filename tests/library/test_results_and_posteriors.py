"""What a calibration, a posterior and a loaded session hand to Python."""

import warnings

import numpy as np
import pytest
from pytest import approx

import pdprior
from pdprior import History, InputError
from pdprior.library.results import Session
from pdprior.sessions.actions.session_actions import change_settings
from pdprior.sessions.document import SignOff
from support.scales import conjugate, long_run_rates, unanswered, unit_innovations, with_counts, with_grades
from support.sessions import do

PRIOR, HISTORY = pdprior.beta_prior(2, 198), History([300], [4])


def test_under_unit_innovations_the_long_run_rate_is_tabled_and_drawn(monkeypatch):
    monkeypatch.setattr("pdprior.library.results.POPULATION", 256)
    result, rates = Session(do(unit_innovations(), change_settings, robust_weight=0)).result, long_run_rates()
    table = result.posteriors["A"].summary()
    assert list(table.index) == ["prior", "pd", "tau", "long_run_rate", "next_rate"]
    assert table.loc["long_run_rate", ["mean", "sd"]].tolist() == approx([rates.mean(), rates.std()], rel=0.03)
    assert result.sample(1000, seed=1)["A"].median() == approx(np.median(rates), rel=0.05)
    with warnings.catch_warnings(action="error"):
        assert result.posteriors["A"].forecast(1, 0.2).mean() > 0


def test_a_model_without_memory_warns_of_a_last_rate_and_tables_no_other_rate():
    fit = pdprior.posterior(PRIOR, HISTORY, "binomial", robust_weight=0)
    assert list(fit.summary().index) == ["prior", "pd", "next_rate"]
    with warnings.catch_warnings(action="error"):
        assert fit.forecast().mean() == approx(0.012)
    with pytest.warns(UserWarning, match="changes nothing"):
        assert fit.forecast(last_rate=0.2).mean() == approx(0.012)
    assert "PD 1.20%" in repr(fit)
    assert "4 of 300" in repr(fit)


@pytest.mark.parametrize("size", [-1, 2.5, "3"])
def test_the_number_of_draws_is_a_whole_number(size):
    with pytest.raises(InputError, match="whole number"):
        pdprior.posterior(PRIOR, HISTORY, "binomial").sample(size)


def test_a_prior_must_be_a_distribution():
    with pytest.raises(InputError, match="must be a distribution"):
        pdprior.posterior(0.01, HISTORY)
    with pytest.raises(InputError, match="must be a distribution"):
        pdprior.calibrate({"A": 0.01}, {"A": HISTORY})


def test_contamination_is_applied_once_and_the_summary_has_the_counts():
    session = conjugate([(0, 0)], contamination=0.1, robust_weight=0)
    assert Session(session).result.posteriors["A"].pd.mean() == approx(0.059, rel=1e-4)
    assert pdprior.calibrate(PRIOR, HISTORY, model="binomial").summary().iloc[0][["obligors", "defaults"]].tolist() == [
        300,
        4,
    ]


def test_a_session_is_signed_once_and_by_someone(tmp_path):
    result, path = pdprior.calibrate(PRIOR, HISTORY, model="binomial"), tmp_path / "session.json"
    with pytest.raises(InputError, match="signed off once"):
        result.save(path, signed_by=" ")
    result.save(path, signed_by="Ann")
    with pytest.raises(InputError, match="signed off once"):
        pdprior.load_session(path).result.save(path, signed_by="Bob")


def test_a_sessions_counts_go_by_its_grades_and_unused_ones_keep_a_free_name():
    session = with_counts(conjugate([(1, 0)], [(1, 0)]), {name: ([100], [n]) for n, name in enumerate("AXBY")})
    histories = Session(with_grades(session, data_grade=["X", None])).histories
    assert {name: history.total_defaults for name, history in histories.items()} == {"A": 1, "B": 2, "Y": 3}


def test_a_result_needs_a_prior_but_no_data():
    with pytest.raises(InputError, match="no accepted prior"):
        _ = Session(unanswered("A")).result
    without_data = conjugate([(1, 0)]).model_copy(update={"data": None})
    assert Session(without_data).result.posteriors["A"].pd.mean() == approx(0.01)


def test_a_loaded_session_says_whether_it_is_signed_and_how_its_data_were_read():
    session = conjugate([(300, 4)])
    session.data = session.data.changed(notes=("Left out row 4.",))
    assert "Left out row 4." in Session(session).result.notes
    assert repr(Session(session)).endswith("priors for A; counts for A; not signed off>")
    session.sign_off = SignOff(by="Ann", time=session.log[0].time)
    assert repr(Session(session)).endswith("signed off by Ann>")
