"""Every page, the report, the export and the command line show the same estimate."""

import re

import pytest

from pdprior.engine.units import format_rate
from pdprior.reports.documents.content import sections
from pdprior.reports.tables.table import Table
from pdprior.sessions.actions import session_actions
from pdprior.sessions.document import Data
from pdprior.sessions.files import read_session
from support import DATA
from support.sessions import blank, cells, do, scale_session

TABS = {
    "posterior": ["figures", "how-much-rests-on-the-expert", "models-and-the-cycle", "all-likely-datasets"],
    "forecast": ["one-year-in-detail", "by-year", "test-a-realised-year", "rolling-backtest"],
    "capital": [""],
    "final": [
        "step-by-step",
        "averages-and-bad-years",
        "margins-a-and-b",
        "exposures-and-pds-in-use",
        "low-default-benchmarks",
    ],
    "scale": ["estimates", "how-much-rests-on-the-expert", "priors", "grades"],
    "report": ["results", "verification-and-log"],
}


def tables_on(app):
    return [{row[0]: row[1:] for row in table.value.values.tolist()} for table in app.table]


def text_on(app):
    return " ".join(element.value for element in (*app.markdown, *app.caption, *app.warning, *app.info))


@pytest.mark.parametrize("fit", [(), ("--ordered",)], ids=["separate", "joint"])
def test_each_page_and_the_report_give_the_same_pd(cli, show, tmp_path, fit):
    files = DATA / "sovereigns.csv", "--priors", DATA / "sovereigns_priors.csv", "--save", tmp_path / "s.json"
    mean = cli("analyse", *files, *fit, "--json")["results"][-1]["pd"]["mean"]
    session, pd = read_session(tmp_path / "s.json"), format_rate(mean)
    assert pd == ("0.299%" if fit else "0.326%")

    def page(name, tab=""):
        return show(name, session, grade=session.grades[-1].id, tab=tab)

    assert f"The long-run PD of B is {pd}" in text_on(page("posterior"))
    assert tables_on(page("posterior", "how-much-rests-on-the-expert"))[0]["As set"][1] == pd
    assert tables_on(page("posterior", "models-and-the-cycle"))[0]["Correlated"][0] == pd
    assert f"expected to be {pd}" in text_on(page("forecast"))
    assert tables_on(page("capital"))[1]["At the posterior mean"][0] == pd
    assert tables_on(page("final"))[0]["B"][1] == pd
    assert tables_on(page("scale"))[0]["B"][0] == pd
    assert tables_on(page("report"))[0]["B"][1] == pd
    assert tables_on(page("report"))[-1]["B"][3] == pd

    parts = sections(session, "percent", lambda share: None)
    found = {
        item.title: cells(item) for s in parts for item in s.items if isinstance(item, Table) and s.grade in ("", "B")
    }
    in_report = [
        found["Final PDs"]["B"][1],
        found["Master scale"]["B"][1],
        found["Figures of the fit, before margins"]["B"][3],
        found["Estimates before margins and floor"]["B"][0],
        found["Next year by grade"]["B"][0],
        found["Default rates in bad years"]["B"][0],
        found["Averages"]["B"][-1],
        found["Estimates"]["Posterior PD"][0],
        found["The models side by side"]["Correlated"][0],
        found["Other estimates"]["Posterior mean"][0],
        found["Forecast by year"].popitem()[1][0],
        found["Sensitivity"]["As set"][1],
        found["Capital"]["At the posterior mean"][0],
    ]
    assert in_report == pytest.approx([mean] * 13, rel=1e-4)
    assert found["Capital"]["At the final PD"][0] == found["Final PDs"]["B"][0] > mean


@pytest.mark.slow
@pytest.mark.parametrize(("page", "tab"), [(page, tab) for page, tabs in TABS.items() for tab in tabs])
def test_a_joint_fit_with_a_grade_that_has_no_data_and_one_that_has_no_prior(show, page, tab):
    counts = {"grade": "A", "years": (2020, 2021), "obligors": (300, 200), "defaults": (1, 4)}
    session = do(scale_session(), session_actions.add_grade, "D")
    session = do(session, session_actions.load_data, Data(counts=[counts], source="test"))
    session = do(session, session_actions.change_settings, ordered=True, model="autocorrelated", rho="beta:3,17")
    text = text_on(show(page, session, grade="g3", tab=tab))
    assert page not in ("posterior", "forecast", "capital") or "The joint fit leaves out D" in text


@pytest.mark.parametrize("page", [*TABS, "scope", "elicit", "rounds", "data", "team"])
def test_no_page_is_blank_without_its_input(show, page):
    assert "No session is open" in text_on(show(page))
    assert re.search(r"\w+ \w+ \w+", text_on(show(page, blank())))
