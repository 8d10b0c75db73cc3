"""The examples in the docs run, and their links lead somewhere."""

import re
import runpy
import shlex

import pytest

import pdprior
from pdprior.sessions.storage.repository import Repository
from pdprior.sessions.storage.store import Store
from support import ROOT
from support.sessions import blank

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(kind):
    return [
        found
        for page in PAGES
        for found in re.findall(rf"^```{kind} (\S+)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)
    ]


@pytest.mark.slow
def test_the_examples_run(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Repository(Store()).add(blank())
    for name, content in blocks("csv"):
        (tmp_path / name).write_text(content, encoding="utf-8")
    commands = [shlex.split(line)[1:] for _, block in blocks("sh") for line in block.splitlines()]
    assert len(commands) >= 10
    for command in commands:
        assert cli(*command)
    exec(dict(blocks("python"))["example"], names := {})
    assert 0.005 < names["posterior"].pd.mean() < 0.02


@pytest.mark.slow
def test_the_tutorial_quotes_its_script_and_its_figures(tmp_path, monkeypatch):
    script, text = ROOT / "docs/tutorial/final_pds.py", (ROOT / "docs/tutorial.md").read_text("utf-8")
    assert script.read_text("utf-8").endswith(dict(blocks("python"))["tutorial"])
    monkeypatch.chdir(tmp_path)
    summary = runpy.run_path(str(script))["result"].summary()
    best, final = summary.loc["C", ["best_estimate", "final_pd"]]
    assert f"best estimate is {best:.2%}, and its margins raise that to a final PD of {final:.2%}" in text
    truth = [0.0008, 0.003, 0.011, 0.035, 0.11]
    assert ((summary["pd_q05"] < truth) & (truth < summary["pd_q95"])).all()
    assert pdprior.load_session("session.json").verify() == []


def test_links_resolve():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_every_public_name_is_documented():
    text = (ROOT / "docs/interface.md").read_text("utf-8")
    assert [name for name in pdprior.__all__ if f"`{name}" not in text] == []
