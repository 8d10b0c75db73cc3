import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.stats import chi2

from pdprior import InputError
from pdprior.elicitation.calibration import cooke_scores
from pdprior.reports.tables.panel_tables import draws_table, parameters_json, shelf_table
from pdprior.sessions.actions import panel_actions, round_actions
from pdprior.sessions.analysis.priors import accepted_prior
from pdprior.sessions.importing.imports import read_panel
from support import shared
from support.sessions import blank, do


def line(expert, item, *values):
    return (
        f"{expert:5} {f'E{expert}':>8} {item:4} {f'Item é {item}':>14} UNI "
        + " ".join(f"{v:13.5E}" for v in values)
        + "  words"
    )


DTT = "\n".join(
    [
        "* CLASS ASCII OUTPUT FILE. NQ=   3   QU=   5  50  95",
        line(1, 1, 1, 5, 9),
        line(1, 2, 1, 2, 3),
        line(2, 1, 4, 6, 11),
        line(2, 2, -999.5, -999.5, -999.5),
    ]
)
RLS = "\n".join(f"{item:5} {f'Item é {item}':>14} {value:13.5E} UNI" for item, value in ((1, 5), (2, 7)))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_cooke_by_hand(encoding):
    """Expert 2 answered one question, so N is 1. The truth ties with expert 1's median and falls below it."""
    study = read_panel({"a.dtt": DTT.replace("\n", "\r\n").encode(encoding), "a.rls": RLS.encode()}, "fraction").study
    first, second = cooke_scores(study.calibration, study.experts).values()
    assert first.calibration == approx(chi2.sf(np.log(0.5 / 0.45) + np.log(0.5 / 0.05), 3))
    stated = np.array([0.05, 0.45, 0.45, 0.05])
    assert second.information == approx(stated @ np.log(stated / (np.array([4, 2, 5, 1]) / 12)))
    assert first.weight / second.weight == approx(
        first.calibration * first.information / second.calibration / second.information
    )


def test_tobacco_as_anduryl_scores_it(cli):
    folder = shared("data/elicitation")
    experts = cli("panel", folder / "tobacco.dtt", "--realisations", folder / "tobacco.rls", "--json")["experts"]
    found = [experts[index][score] for index in (0, 2, 6) for score in ("calibration", "information")]
    assert found == approx([0.036982, 0.929125, 0.001053, 0.996867, 0.687587, 1.062177], abs=1e-6)
    assert sum(expert["weight"] for expert in experts) == approx(1)
    assert "Ex7" in cli("panel", folder / "tobacco.dtt")


def test_a_study_with_log_items_and_missing_answers(cli):
    folder = shared("data/elicitation")
    experts = cli("panel", folder / "Hemophilia.dtt", "--realisations", folder / "Hemophilia.rls", "--json")["experts"]
    assert (len(experts), sum(expert["weight"] for expert in experts)) == (18, approx(1))


@pytest.mark.parametrize(
    ("name", "count", "median"),
    [
        ("quartile", 3, 0.005),
        ("tertile", 3, 0.005),
        ("multi_quantile", 3, 0.005),
        ("group_roulette", 3, 0.011),
        ("single_roulette", 1, 0.011),
    ],
)
def test_shelf_layouts(cli, name, count, median):
    experts = cli("panel", shared(f"data/elicitation/shelf_{name}.csv"), "--json")["experts"]
    assert (len(experts), experts[0]["median"]) == (count, approx(median))


def test_a_panel_round_trips_through_shelf_and_its_pool_exports():
    views = read_panel(
        {"p.csv": b",A,B\nL,0,0.01\nQ1,0.01,0.02\nM,0.02,0.03\nQ3,0.03,0.04\nU,0.04,0.05\n"}, "fraction"
    ).views
    session = do(
        do(blank(), panel_actions.import_views, "g1", views, "p.csv"), round_actions.accept, ["r1", "r2"], [3, 1]
    )
    for for_the_app, names in ((True, ["L", "Q1", "M", "Q3", "U"]), (False, ["0.0", "0.25", "0.5", "0.75", "1.0"])):
        table = shelf_table(session, session.rounds, for_the_app)
        assert ([row[0] for row in table.rows], read_panel({"q.csv": table.to_csv()}, None).views) == (names, views)
    prior = accepted_prior(session, session.grades[0])
    assert prior.mean() == approx(0.0225)
    assert np.mean(draws_table(prior).rows) == approx(0.0225, abs=4 * prior.std() / 100)
    assert [part["weight"] for part in json.loads(parameters_json(session, session.grades[0]))["parts"]] == [0.75, 0.25]


@settings(max_examples=300)
@given(
    st.booleans(),
    st.integers(0, 400),
    st.integers(0, 30),
    st.binary(max_size=6) | st.text("0123456789-.E \n", max_size=6).map(str.encode),
)
def test_a_damaged_excalibur_file_is_read_or_refused_but_never_crashes(in_assessments, start, length, junk):
    files = {"a.dtt": DTT.encode(), "a.rls": RLS.encode()}
    name = "a.dtt" if in_assessments else "a.rls"
    start %= len(files[name])
    files[name] = files[name][:start] + junk + files[name][start + length * (length % 2) + len(junk) :]
    with suppress(InputError):
        study = read_panel(files, "fraction").study
        assert sum(score.weight for score in cooke_scores(study.calibration, study.experts).values()) == approx(1)
