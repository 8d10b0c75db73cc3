import csv
import io
import json
import re

import jsonschema
import openpyxl
import pytest
from pytest import approx

from pdprior.engine import VERSION
from pdprior.reports.documents.content import sections
from pdprior.reports.tables.prior_tables import rounds_table
from pdprior.sessions.actions import round_actions
from pdprior.sessions.analysis.headline import exported
from pdprior.sessions.document import Results
from pdprior.sessions.files import to_json
from support import ROOT
from support.sessions import HOSTILE, beta_session, blank, do, hostile_session


@pytest.fixture
def saved(tmp_path):
    path = tmp_path / "session.json"
    path.write_text(to_json(exported(hostile_session(), "tester")), encoding="utf-8")
    return path


def test_the_html_report_leads_with_the_conclusion_and_keeps_text_as_text(cli, saved, tmp_path):
    cli("report", saved, "--out", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8").partition("<script>")[0]
    headings = ["Conclusion", "Contents", "Definitions", "Priors", "Data", "Results", "Fit", "Margins", "Sensitivity"]
    headings += ["Benchmarks", "Method", "Rounds", "Log"]
    positions = [re.search(f"<h2[^>]*>(Appendix )?[0-9. ]*{heading}", page).start() for heading in headings]
    assert sorted(re.findall('href="#([^"]+)', page)) == sorted(re.findall(' id="([^"]+)', page))
    assert positions == sorted(positions)
    assert "<b>" not in page
    assert "&lt;b&gt;x&lt;/b&gt;" in page
    assert "had already been loaded" in page
    assert "The default data are simulated" in page


def test_the_workbook_has_numbers_and_no_formula(cli, saved, tmp_path):
    cli("report", saved, "--out", tmp_path / "r.xlsx")
    book = openpyxl.load_workbook(tmp_path / "r.xlsx")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert all(cell.data_type != "f" and cell.hyperlink is None for cell in cells)
    assert HOSTILE in [cell.value for cell in cells]
    [posterior] = [row for row in book["Results"].values if row[0] == "Posterior PD"]
    assert posterior[1] == approx(
        json.loads(saved.read_text(encoding="utf-8"))["results"]["figures"]["results"][0]["pd"]["mean"]
    )


def test_the_report_says_when_a_prior_came_before_the_data():
    parts = sections(beta_session([(2, 200)], [[(100, 1)]], model="binomial"), "percent", lambda share: None)
    assert "had not yet been loaded" in next(part for part in parts if part.title.startswith("Priors")).items[0]


def test_a_session_with_nothing_in_it_still_reports(cli, tmp_path):
    (tmp_path / "s.json").write_text(to_json(blank()), encoding="utf-8")
    cli("report", tmp_path / "s.json", "--out", tmp_path / "r.html")
    assert "No prior has been accepted" in (tmp_path / "r.html").read_text(encoding="utf-8")
    assert ".html or .xlsx" in cli("report", tmp_path / "s.json", "--out", tmp_path / "r.pdf", status=2)


def test_csv_cells_are_never_formulas():
    session = hostile_session()
    *_, last = csv.reader(io.StringIO(rounds_table(session, session.rounds, "percent").to_csv().decode("utf-8-sig")))
    assert (last[0][:5], last[-1], float(last[4])) == ("'=1+1", f"'{HOSTILE}", session.rounds[-1].shown.mean)


def test_verify_passes_an_export_and_names_an_edit(cli, saved):
    assert "a refit in" in cli("verify", saved)
    document = json.loads(saved.read_text(encoding="utf-8"))
    document["data"]["counts"][0]["defaults"][0] += 1
    saved.write_text(json.dumps(document), encoding="utf-8")
    found = " ".join(cli("verify", saved, "--json", status=1)["differences"])
    assert "'data' differs" in found
    assert "pd mean is" in found


def test_verify_recomputes_even_when_the_log_has_been_rebuilt(cli, saved):
    def forge(edit):
        figures = json.loads(saved.read_text(encoding="utf-8"))["results"]["figures"]
        figures["results"][0]["capital"]["at_mean"] *= 0.99
        figures["filing"]["grades"][0]["final_pd"] *= 0.99
        edit.session.results = Results(version=VERSION, figures=figures)
        return "Stored the results"

    saved.write_text(to_json(do(do(hostile_session(), round_actions.take_up, "r1", "e1"), forge)), encoding="utf-8")
    differences = cli("verify", saved, "--json", status=1)["differences"]
    assert len(differences) == 2
    assert "capital at_mean" in " ".join(differences)
    assert "final_pd" in " ".join(differences)


def test_the_published_schema_is_the_models_and_fits_an_export(cli, saved):
    schema = json.loads((ROOT / "docs/session.schema.json").read_text(encoding="utf-8"))
    assert schema == json.loads(cli("schema"))
    jsonschema.validate(json.loads(saved.read_text(encoding="utf-8")), schema)
