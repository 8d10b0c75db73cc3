"""docs/tutorial.md, step by step. With PDPRIOR_SCREENSHOTS=1 this also takes its pictures anew."""

import os
import runpy

import pandas as pd
from pytest import approx

import pdprior
from support import ROOT

FILES = ROOT / "docs" / "tutorial"
LABELS = ("Lower bound", "Lower quartile", "Median", "Upper quartile", "99% quantile", "Upper bound")
ANSWERS = {"A": "0.01 0.06 0.1 0.17 0.5 1", "C": "0.1 0.7 1 1.5 3.5 6", "E": "2 7 10 14 26 40"}


def picture(user, name, height=768):
    if os.environ.get("PDPRIOR_SCREENSHOTS"):
        user.page.set_viewport_size({"width": 1366, "height": height})
        user.page.add_style_tag(content="[data-testid=stToastContainer] { display: none }")
        user.main.evaluate("main => main.scrollTo(0, 0)")
        user.page.mouse.move(0, 0)
        user.page.wait_for_timeout(1200)
        user.page.screenshot(path=FILES / f"{name}.png")


def test_the_tutorial_and_its_script_sign_the_same_final_pds(user, tmp_path, monkeypatch):
    user.begin("Corporate loans (simulated)")
    user.follow("Next: say which loans")
    user.type("Which loans?", "Loans to mid-sized firms")
    user.type("What counts as a default?", "90 days past due, or unlikely to pay")
    user.type("Add a grade", "A, B, C, D, E")
    for name in ANSWERS:
        user.page.get_by_role("combobox", name="Grades to ask about").fill(name)
        user.press(user.page.get_by_role("option", name=name, exact=True))
    user.page.keyboard.press("Escape")
    picture(user, "scope")

    user.go("Elicit")
    for name, answers in ANSWERS.items():
        if name != "A":
            user.click(f"Next grade: {name}")
        for label, value in zip(LABELS, answers.split(), strict=True):
            user.type(label, value)
        user.click("Record round 1")
    picture(user, "ladder")
    user.follow("Next: accept the answers")
    user.click("Accept for all grades")
    user.sees("5 of 5 grades have an accepted prior")

    user.follow("Next: load the default data")
    user.upload(FILES / "simulated_defaults.csv")
    picture(user, "data")
    user.click("Use these data")

    user.tab("Outside history")
    user.upload(FILES / "simulated_agency.csv")
    user.click("Use this history")
    user.type("Its name", "Simulated agency")
    user.type("Why is it comparable", "Firms of the same size, and the same definition of default")
    user.press(user.main.locator("summary"))
    user.upload(FILES / "mapping.csv")
    user.click("Load the mapping")
    user.click("Use it for the priors")
    user.follow("See what it says of the cycle")
    user.sees("Your twelve years were calmer than 1996–2025. Allowing for that raises the PDs by")
    picture(user, "cycle")

    user.follow("Next: look at the result")
    user.sees("Fitted jointly")
    picture(user, "result")

    user.follow("Next: set margins")
    user.tab("Margins A and B")
    user.type("Size", 10)
    user.type("Reason", "Early defaults may be incomplete")
    user.click("Add the margin")
    user.tab("Exposures and PDs in use")
    user.press(user.main.locator("summary"))
    user.upload(FILES / "simulated_scale.csv")
    user.click("Load the table")
    user.type("Currency", "EUR")
    user.sees("the PDs in use would give €")
    user.tab("Step by step")
    picture(user, "final", height=1000)

    user.go("Forecast")
    user.sees("Only one year in 100 would lose more than €")
    picture(user, "forecast")

    user.follow("Next: sign off")
    user.sign_off()
    user.go("Report")
    filed = pd.read_csv(user.download("CSV", tmp_path), index_col="grade")
    signed = pdprior.load_session(user.download("Export session", tmp_path))
    assert (signed.signed_by, signed.verify()) == ("Head of Risk", [])

    user.go("Final PD")
    user.click("Start next year's review")
    user.upload(FILES / "simulated_2026.csv")
    user.click("Add to the history")
    user.follow("Next: check")
    user.sees("The thresholds say keep")
    user.press(user.main.get_by_text("Keep last year's PDs"))
    user.type("Why?", "No test fails")
    picture(user, "review", height=1000)
    user.follow("Next: sign off")
    user.sign_off()
    user.go("Report")
    reviewed = pdprior.load_session(user.download("Export session", tmp_path))
    assert (reviewed.signed_by, reviewed.verify()) == ("Head of Risk", [])

    monkeypatch.chdir(tmp_path)
    script = runpy.run_path(str(FILES / "final_pds.py"))
    scripted = script["result"].summary()
    for column in ("final_pd", "rwa"):
        assert signed.result.summary()[column].tolist() == approx(scripted[column].tolist(), rel=1e-6)
    assert filed["final_pd"].tolist() == approx(scripted["final_pd"].tolist(), rel=1e-6)
    assert reviewed.result.bridge["rwa"]["to"] == approx(script["review"].bridge["rwa"]["to"], rel=1e-6)
