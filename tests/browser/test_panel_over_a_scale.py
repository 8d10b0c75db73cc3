"""Two experts answer three of 21 grades by their links, and the analyst goes on to the sign-off."""

import re

import numpy as np
from playwright.sync_api import expect
from pytest import approx

from pdprior.sessions.analysis.derived import is_derived
from pdprior.sessions.analysis.verify import differences
from support.browser import User

NAMES = [f"R{number:02}" for number in range(1, 22)]
PHONE = 390, 844


def simulated_counts():
    random, pds = np.random.default_rng(0), np.geomspace(0.0003, 0.2, 21)
    rows = [
        f"{year},{name},150,{random.binomial(150, pd)}"
        for year in range(2019, 2025)
        for name, pd in zip(NAMES, pds, strict=True)
    ]
    return "\n".join(["year,grade,obligors,defaults", *rows])


def answer(expert, times):
    """The best grade by interview, and the others by comparison."""
    expert.sees("Judge them through the cycle")
    expert.sees("0 of 3 recorded")
    expert.click("Begin with R01")
    for question, value in [
        ("lowest", 0.002),
        ("highest", 0.4),
        ("as likely", 0.03),
        ("below", 0.02),
        ("above", 0.05),
        ("1 in 100", 0.2),
    ]:
        expert.field(question).fill(str(value))
        expert.click_again("Next")
    expert.click("Record and go on")
    expert.sees("Grade 2 of 3")
    expert.type("how many times as risky", times)
    expert.click("Start from this")
    expect(expert.main.get_by_role("img", name=re.compile("R06: median .*, derived"))).to_be_visible()
    median = expert.field("Median").input_value()
    assert float(median) == approx(0.03 * times)
    expert.state(Lower_bound=0.001)
    expert.sees("Your lower bound for R11 (0.001%) is below that for the better grade R01 (0.002%)")
    expert.state(Lower_bound=0.03)
    expert.click("Record and go on")
    expert.type("how many times as risky", 25)
    expert.click("Start from this")
    expert.click("Record and go on")
    expert.click("Confirm as my final view")
    expert.sees("That is all")
    assert expert.main.evaluate("main => main.scrollWidth <= main.clientWidth")
    expert.context.close()


def test_from_two_links_to_the_sign_off(user, browser, server):
    user.begin("Panel")
    user.follow("Next: say which loans")
    user.type("Add a grade", ", ".join(NAMES))
    user.go("Team and sign-off")
    user.click("Make a private link")
    user.sees("Write a brief first")
    user.type("Brief for the experts", "Judge them through the cycle.")
    for name in NAMES[::10]:
        user.page.get_by_role("combobox", name="Grades to ask about").fill(name)
        user.press(user.page.get_by_role("option", name=name, exact=True))
    user.page.keyboard.press("Escape")
    user.click("Make a private link")
    answer(User(browser, user.main.locator("code").inner_text()), 20)
    user.type("Add an expert", "Expert 2")
    user.click("Make a private link")
    on_a_phone = User(browser, user.main.locator("code").inner_text(), PHONE)
    on_a_phone.press = lambda locator: (locator.tap(), on_a_phone.settle())
    answer(on_a_phone, 30)

    user.refresh()
    user.follow("Next: accept the answers")
    expect(user.main.get_by_role("row").filter(has_text="R11")).to_contain_text("0.600%, confirmed0.900%, confirmed")
    user.choose("Smoothing", "Smoothed, keeping the quantiles")
    user.click("Accept for all grades")
    user.sees("21 of 21 grades have an accepted prior")
    user.follow("Next: load the default data")
    user.type("Or paste cells", simulated_counts())
    user.click("Use these data")
    user.follow("Next: look at the result")
    user.sees("Fitted jointly")
    user.follow("Next: set margins")
    user.follow("Next: sign off")
    user.sign_off()
    signed = server.repository.open(user.address["session"]).session
    assert [grade.name for grade in signed.grades if not is_derived(signed, grade)] == NAMES[::10]
    assert (len(signed.confirmations), differences(signed)) == (6, [])

    user.go("Final PD")
    user.click("Long-run average")
    user.sees("What-if")
    user.go("Elicit")
    expect(user.field("Median")).to_be_disabled()
    assert server.repository.open(user.address["session"]).session == signed
