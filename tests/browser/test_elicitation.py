import re

import numpy as np
from playwright.sync_api import expect


def become(user, name):
    user.press(user.page.get_by_test_id("stPopoverButton").first)
    user.type("Add another expert", name)
    user.page.keyboard.press("Escape")


def test_every_way_of_answering_then_a_pool_and_capital(user):
    user.begin()
    user.click("Interview")
    user.type("Which loans?", "Mid-sized firms")
    user.click("Next")
    for question, answer in [
        ("lowest", 0.01),
        ("highest", 30),
        ("as likely to be above", 1),
        ("below 1%", 0.75),
        ("above 1%", 1.25),
        ("1 in 100", 2),
    ]:
        user.field(question).fill(str(answer))
        user.click("Next")
        if question in ("as likely to be above", "below 1%"):
            expect(user.page.locator("polygon.density")).to_be_visible()
            assert not re.search("On average|Mean|sound right", user.main.inner_text())
    user.reads("Mean", "1.15%")
    user.field("Why do you think so?").fill("Typed, and never left")
    user.click("Record round 1")

    become(user, "Second")
    user.click("Chips")
    user.place_chips("0.5% to 0.75%", 6)
    user.click("Take a chip from 0.5% to 0.75%")
    user.field("1% to 1.5%").press_sequentially("14 ")
    user.reads("Mean", "1.09%")
    user.click("Change the bins")
    user.click("Very safe")
    user.page.keyboard.press("Escape")
    user.sees("You have placed 20")
    user.reads("Mean", "1.31%")
    user.click("Record round 1")

    become(user, "Third")
    user.click("Defaults")
    user.type("likeliest number", 0)
    user.type("how likely is 1", 50)
    user.reads("Mean", "0.199%")
    user.click("Record round 1")

    user.go("Rounds and panel")
    user.sees("Typed, and never left")
    user.tab("Pool")
    user.click("Accept the pool")
    user.sees("The accepted prior is a linear pool of")
    user.go("Capital")
    user.sees("At the posterior mean0.886%")
    user.go("Rounds and panel")
    user.tab("Pool")
    user.click("Start a consensus round")
    user.sees("Panel consensus")
    user.click("Record round 1")


def test_handles_follow_the_pointer_and_the_keyboard(user):
    user.begin()
    user.state_mid_round_1()
    user.sees("The tail drives the mean")
    expect(user.button("Log scale")).to_be_checked()
    user.click("Main part")
    handle = user.page.get_by_role("slider", name="upper quartile")
    box, mouse = handle.bounding_box(), user.page.mouse
    mouse.move(box["x"] + 7, box["y"] + 7)
    mouse.down()
    mouse.move(box["x"] + 100, box["y"] + 7, steps=4)
    assert handle.bounding_box()["x"] > box["x"] + 80
    expect(user.field("Upper quartile")).to_have_value("1.25")
    dragged = handle.get_attribute("aria-valuetext")
    mouse.up()
    expect(user.field("Upper quartile")).to_have_value(dragged.removesuffix("%"))
    user.state(Upper_quartile=1.5)
    expect(handle).to_have_attribute("aria-valuetext", "1.5%")
    handle.focus()
    for expected in ("1.6", "1.7"):
        user.page.keyboard.press("ArrowRight")
        expect(user.field("Upper quartile")).to_have_value(expected)
        user.settle()


def test_feedback_clashes_and_calibration(user):
    user.click("Low-default portfolio")
    user.go("Rounds and panel")
    user.tab("Calibration questions")
    user.field("New question").fill("Defaults last year")
    user.type("True answer", 7)
    user.tab("Rounds")
    user.choose("Round", "Expert 1, round 1")
    user.click("Take up as a new round")
    user.sees("The density rises again")
    user.click("I agree")
    user.sees("Agreed")
    user.type("My own chance of a PD below", 15)
    user.sees("15% quantile")
    user.tab("A mean or a limit")
    user.type("The average PD", 0.5)
    user.sees("The mean (0.5%) is too low for the upper quartile (2.5%)")
    user.press(user.page.get_by_text("Show why this would lose money"))
    user.sees("lose you at least 12.50")
    user.type("The average PD", "")
    user.field("this value").fill("3")
    user.type("with at most this chance", 12)
    user.sees("above 3% with at most 12% chance")
    user.tab("Calibration questions")
    for chance, value in (("95%", 20), ("50%", 8), ("5%", 2)):
        user.page.get_by_role("textbox", name=f"{chance} chance below", exact=True).fill(str(value))
        user.page.keyboard.press("Enter")
        user.settle()
    user.go("Rounds and panel")
    user.tab("Calibration questions")
    user.sees("Cooke's scores")


def test_importing_a_shelf_panel(user, tmp_path):
    (tmp_path / "panel.csv").write_text(",A,B\nL,0,0.01\nM,0.02,0.03\nU,0.04,0.05\n", encoding="utf-8")
    user.begin()
    user.go("Rounds and panel")
    user.tab("Import and export")
    user.upload(tmp_path / "panel.csv")
    user.click("Import these experts")
    assert '"L",0.0,0.01' in user.download("SHELF", tmp_path).read_text(encoding="utf-8")


def test_the_curve_and_figures_worked_out_in_the_browser_are_those_that_the_server_sends(user):
    def outline(points):
        return np.array([point.split(",") for point in points.split()], dtype=float).T

    user.click("Mid-portfolio loans")
    user.go("Elicit")
    user.click("Main part")
    curves, field = user.page.locator("polygon.density, polyline.cumulative"), user.field("Median")
    read = "curves => curves.map((curve) => curve.getAttribute('points'))"
    before = curves.evaluate_all(read)
    field.fill("0.8")
    # An Enter that reaches the chart's listener but not Streamlit's, so that the server's curve cannot arrive first.
    figures = field.evaluate("""e => { const event = new KeyboardEvent('keydown', { key: 'Enter' });
        Object.defineProperty(event, 'target', { value: e }); document.dispatchEvent(event);
        return [...document.querySelectorAll('[data-preview]')].map((covered) => covered.dataset.preview); }""")
    drawn = curves.evaluate_all(read)
    user.type("Median", 0.8)
    expect(user.page.locator("[data-preview]")).to_have_count(0)
    shown = user.page.locator(".st-key-answer p, .st-key-moments [data-testid=stMetricValue]").all_inner_texts()
    assert figures == shown
    assert len(figures) == 4
    assert before != drawn
    for ours, exact in zip(drawn, curves.evaluate_all(read), strict=True):
        x, y = outline(ours)[:, 5:-5]
        assert ours != exact
        assert np.abs(np.interp(x, *outline(exact)) - y).max() < 0.7


def test_answers_typed_faster_than_the_page_redraws_are_all_kept(user):
    user.begin()
    labels = ("Lower bound", "Lower quartile", "Median", "Upper quartile", "99% quantile", "Upper bound")
    for pause, values in ((0, "0.1 1 2 3 4 9"), (15, "0.2 1.1 2.1 3.1 4.1 8"), (40, "0.3 1.2 2.2 3.2 4.2 7")):
        user.field(labels[0]).focus()
        for value in values.split():
            user.page.keyboard.press("Control+A")
            user.page.keyboard.insert_text(value)
            user.page.keyboard.press("Tab")
            user.page.wait_for_timeout(pause)
        user.settle()
        user.visit(user.page.url)
        assert [user.field(label).input_value() for label in labels] == values.split()
