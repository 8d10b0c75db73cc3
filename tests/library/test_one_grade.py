"""One grade in a notebook: frames in, and tables, charts and draws out."""

import doctest
import inspect
import pickle
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import pdprior
from pdprior import History, InputError
from support import MID_2

PRIOR = pdprior.maxent_prior(MID_2, 0.005)
HISTORY = History([400] * 8, [3, 0, 1, 12, 5, 1, 2, 6], range(2017, 2025))
LONG = pd.DataFrame(
    {"year": [2023, 2024] * 2, "grade": list("AABB"), "obligors": [500, 520, 300, 310], "defaults": [2, 1, 7, 3]}
)
READ = {"A": History([500, 520], [2, 1], [2023, 2024]), "B": History([300, 310], [7, 3], [2023, 2024])}


@pytest.mark.parametrize("name", [name for name in pdprior.__all__ if name != "InputError"])
def test_each_public_name_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    public = getattr(pdprior, name)
    example = doctest.DocTestParser().get_doctest(
        inspect.getdoc(public), dict(vars(inspect.getmodule(public))), name, "", 0
    )
    failed, tried = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    assert tried
    assert not failed


@pytest.mark.slow
def test_the_library_never_loads_streamlit():
    code = "import pdprior, sys; [getattr(pdprior, name) for name in pdprior.__all__]; sys.exit('streamlit' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_draws_are_unseeded_unless_asked_and_take_a_generator():
    assert not np.array_equal(PRIOR.rvs(5), PRIOR.rvs(5))
    assert np.array_equal(PRIOR.rvs(5, 3), PRIOR.rvs(5, random_state=np.random.default_rng(3)))


@pytest.mark.parametrize("obligors", [400, 400_000])
def test_joint_draws_have_the_posteriors_marginals_and_dependence(obligors):
    history = History([obligors] * 8, np.array(HISTORY.defaults) * obligors // 400 + obligors // 1000, HISTORY.years)
    fit = pdprior.posterior(PRIOR, history, "autocorrelated", "beta:1.5,6")
    draws, points = fit.sample(5000, seed=1), fit._fit.points
    assert draws.equals(fit.sample(5000, seed=1))
    for name in ("pd", "rho", "tau"):
        assert stats.kstest(draws[name], getattr(fit, name).cdf).pvalue > 0.01
        assert draws[name].is_unique
    exact = np.cov([np.log(points.pd), points.rho, points.tau], aweights=points.weights)
    exact /= np.sqrt(np.outer(exact.diagonal(), exact.diagonal()))
    assert draws.assign(pd=np.log(draws["pd"])).corr().to_numpy() == approx(exact, abs=0.05)


def test_the_summary_of_a_conjugate_fit_is_its_betas():
    row, exact = (
        pdprior.posterior(pdprior.beta_prior(2, 198), History([300], [4]), "binomial", robust_weight=0)
        .summary()
        .loc["pd"],
        stats.beta(6, 494),
    )
    assert row.tolist() == approx([exact.mean(), exact.std(), *exact.ppf([0.05, 0.5, 0.95])], rel=1e-6)


def test_a_posterior_prints_plots_and_pickles_after_a_forecast():
    fit = pdprior.posterior(PRIOR, HISTORY, "autocorrelated", "beta:1.5,6")
    ahead, again = fit.forecast(3).mean(), pickle.loads(pickle.dumps(fit))
    assert (again.forecast(3).mean(), again.forecast(2).std()) == (ahead, fit.forecast(2).std())
    assert isinstance(again, pdprior.Posterior)
    assert f"PD {100 * fit.pd.mean():.3g}%" in repr(fit)
    curve = fit.plot().data[-1]
    assert np.trapezoid(curve.y, curve.x / 100) == approx(1, abs=0.02)


def test_a_printed_posterior_shows_its_warnings():
    arguments = pdprior.beta_prior(20, 1980), History([1000], [90]), "binomial"
    assert "Warning: The data conflict" in repr(pdprior.posterior(*arguments, robust_weight=0))
    assert re.search("Warning: .*overruled", repr(pdprior.posterior(*arguments)))


@pytest.mark.parametrize(
    "frame",
    [
        LONG,
        LONG.set_index(["grade", "year"]),
        LONG.set_axis([7, 3, 12, 40]).astype({"grade": "category", "defaults": float, "obligors": "Int64"}),
        LONG.assign(year=pd.to_datetime(LONG["year"].astype(str) + "-12-31")),
        LONG.pivot(index="year", columns="grade"),
        LONG.pivot(index="year", columns="grade").swaplevel(axis=1).sort_index(axis=1),
    ],
)
def test_a_frame_of_any_shape_is_read(frame):
    before = frame.copy()
    assert pdprior.read_history(frame) == READ
    assert frame.equals(before)


@given(st.lists(st.tuples(st.integers(1, 10**9), st.floats(0, 0.5)), min_size=1, max_size=12))
def test_histories_come_back_from_their_frame(rows):
    history = History([n for n, _ in rows], [int(n * share) for n, share in rows], range(2000, 2000 + len(rows)))
    assert pdprior.read_history(pdprior.Histories(BB=history).to_frame()) == {"BB": history}


def test_the_notes_on_a_reading_are_kept(tmp_path):
    (path := tmp_path / "counts.csv").write_text(
        "grade,obligors,defaults\nA,500,2\nB,300,7\nTotal,800,9\n", encoding="utf-8"
    )
    read = pdprior.read_history(path)
    assert any("Left out row 4" in note for note in read.notes)
    assert pickle.loads(pickle.dumps(read)).notes == read.notes
    assert "Left out row 4" in repr(read)


def test_a_missing_count_is_no_zero_and_a_question_names_its_keyword():
    with pytest.raises(InputError, match="empty"):
        pdprior.read_history(LONG.assign(defaults=[2, None, 7, 3]))
    vague = LONG.rename(columns={"obligors": "x"})
    with pytest.raises(InputError, match=r"add columns=\{'obligors': 'x'\}"):
        pdprior.read_history(vague)
    assert pdprior.read_history(vague, columns={"obligors": "x"}) == READ


def test_capital_is_the_commands(cli):
    ours = pdprior.capital("1%", regime="basel2", asset_class="sme", turnover=20, maturity=7, ead=1e6)
    options = "--pd 1% --regime basel2 --asset-class sme --turnover 20 --maturity 7 --ead 1000000 --json"
    assert vars(ours) | {"notes": list(ours.notes)} == cli("capital", *options.split())
    # Basel II, Annex 5.
    assert pdprior.capital(0.01, regime="basel2").risk_weight == approx(0.9232, abs=5e-5)


def test_the_sizes_of_groups_are_read_and_numbered_grades_found():
    loans = pd.DataFrame({"grade": [1] * 50 + [2] * 30, "year": 2024, "default": [0] * 49 + [1] * 4 + [0] * 27})
    sizes = loans.groupby(["grade", "year", "default"]).size()
    for given_as in (sizes, sizes.reset_index(), loans.value_counts()):
        read = pdprior.read_history(given_as)
        assert (read[1], read["2"]) == (History([50], [1], [2024]), History([30], [3], [2024]))


def test_series_that_do_not_line_up_are_refused():
    counts = LONG[LONG["grade"] == "A"].set_index("year")
    with pytest.raises(InputError, match="different indexes"):
        History(counts["obligors"], counts["defaults"][::-1])
    with pytest.raises(InputError, match="list with one number for each year"):
        History(100, 2)


def test_a_warning_advises_a_keyword_and_no_flag():
    steady = History([100_000] * 8, [1000, 1010, 990, 1005, 995, 1000, 1020, 980], range(2017, 2025))
    [notice] = pdprior.posterior(pdprior.beta_prior(2, 198), steady, rho="basel").warnings
    assert notice.message.endswith("(rho='beta:1.5,6').")
