"""From a signed session to its signed review, and the report on paper."""

import re

import pytest

from pdprior.sessions.analysis.verify import differences
from support import DATA, shared


def test_corporates_go_from_a_signed_session_to_a_signed_review_with_a_scripts_figures(user, server, cli, tmp_path):
    counts, panel, scale, new_year = (
        shared(f"cases/models/corporates{name}.csv") for name in ("", "_panel", "_scale", "_2025")
    )
    last = tmp_path / "last.json"
    cli(
        "calibrate",
        counts,
        "--priors",
        panel,
        "--scale",
        scale,
        "--title",
        "Corporates",
        "--signed-by",
        "CRO",
        "--save",
        last,
    )
    exposures = tmp_path / "exposures.csv"
    exposures.write_text("grade,pd,ead\nLC07,1%,3500000000\nLC12,9%,100000000\n", encoding="utf-8")

    user.upload(last)
    user.sees("Final PDs as signed")
    user.click("Start next year's review")
    user.sees("which ends in 2024")
    user.upload(new_year)
    user.sees("new: 1 / 68")
    user.click("Add to the history")
    user.follow("Next: check the exposures")
    user.sees("The thresholds say keep")
    user.follow("Bring them up to date")
    user.press(user.main.locator("summary"))
    user.upload(exposures)
    user.click("Load the table")
    user.tab("Annual review")
    user.press(user.main.get_by_text("Recalibrate: file this year's"))
    user.type("Why?", "The new year adds information")
    user.go("Team and sign-off")
    user.tab("Sign-off")
    user.sees("Not confirmed by Expert 2")
    user.sign_off()

    signed = server.repository.open(user.address["session"]).session
    decision = "--decision", "recalibrate", "--decision-reason", "The new year adds information"
    scripted = cli("review", last, new_year, "--scale", exposures, *decision, "--json")
    stored = signed.results.figures["filing"]
    for key in ("bridge", "tests", "verdict", "decision", "portfolio", "total"):
        assert stored[key] == scripted[key]
    assert stored["bridge"]["rwa"]["steps"]["exposures"] > 0
    assert differences(signed) == []


@pytest.mark.parametrize(
    ("counts", "priors", "most"),
    [("simulated_corporates.csv", "agency_priors.csv", 12), ("scale_22.csv", "scale_22_priors.csv", 16)],
)
def test_the_printed_report_has_one_first_page_and_a_short_body(browser, cli, tmp_path, counts, priors, most):
    saved, report = tmp_path / "s.json", tmp_path / "r.html"
    (tmp_path / priors).write_text((DATA / priors).read_text("utf-8").replace("CCC-C", "CCC"), encoding="utf-8")
    cli(
        "calibrate",
        DATA / counts,
        "--priors",
        tmp_path / priors,
        "--add-on",
        "A=10%:Gaps",
        "--ead",
        100,
        "--save",
        saved,
    )
    cli("report", saved, "--out", report)
    page = browser.new_page()
    page.goto(report.as_uri())

    def pages_before(selector):
        page.add_style_tag(content=f"{selector}, {selector} ~ * {{ display: none }}")
        return len(re.findall(rb"/Type /Page\b", page.pdf(prefer_css_page_size=True)))

    assert 4 < pages_before(".appendix") <= most
    assert pages_before("nav") == 1
    page.close()
