import json
import sys

from playwright.sync_api import expect

from support import DATA, ROOT
from support.browser import Server, User
from support.oracle import corporate_k


def test_from_quantiles_to_capital_and_on_to_another_machine(user, browser, tmp_path):
    """The posterior means are those of data/posteriors.json."""
    history = DATA / "simulated_corporates.csv"
    user.begin("BB review")
    user.state_mid_round_1()
    user.reads("Mean", "4.50%")
    user.type("Why do you think so?", "First thoughts")
    user.click("Record round 1")
    user.state(q99=2)
    user.tab("Smoothing and shape")
    user.type("own half-width", 0.5)
    user.reads("Mean", "1.15%")
    user.sees("31.2%")
    user.click("Record round 2")
    user.go("Rounds and panel")
    user.sees("First thoughts")
    user.click("Accept as the prior")
    user.sees("The accepted prior is Expert 1, round 2")

    user.go("Data")
    user.upload(history)
    user.click("Use these data")
    user.choose("Grade in the data", "BB")
    user.sees("50 defaults in 7,361 obligor-years")

    user.go("Posterior")
    # The expected figures are the references', which take the expert at their word.
    user.press(user.main.get_by_role("button", name="More", exact=True))
    user.type("Robust weight", 0)
    user.page.keyboard.press("Escape")
    user.click("Binomial")
    user.reads("Posterior mean", "0.706%")
    user.click("Correlated")
    user.choose("Asset correlation", "Estimated, near Basel")
    user.reads("Posterior mean", "0.938%")
    user.go("Forecast")
    user.sees("expected to be 0.938%")
    user.go("Posterior")
    user.click("Autocorrelated")
    user.reads("Posterior mean", "0.982%")
    user.go("Capital")
    user.press(user.main.get_by_role("button", name="More", exact=True))
    user.choose("Rules", "Basel II")
    user.page.keyboard.press("Escape")
    user.type("Loss given default", 100)
    user.reads("K at the mean", f"{corporate_k(0.00981596, lgd=1):.1%}")
    user.visit(user.page.url)
    user.reads("K at the mean", f"{corporate_k(0.00981596, lgd=1):.1%}")

    user.go("Report")
    exported = user.download("Export session", tmp_path)
    assert (
        round(json.loads(exported.read_text(encoding="utf-8"))["results"]["figures"]["results"][0]["pd"]["mean"], 5)
        == 0.00982
    )
    with Server(tmp_path) as elsewhere:
        validator = User(browser, elsewhere.url)
        validator.upload(exported)
        validator.go("Posterior")
        validator.reads("Posterior mean", "0.982%")
        validator.context.close()


def test_clashing_entries_and_the_last_good_chart_survive_a_restart(browser, tmp_path):
    with Server(tmp_path) as server:
        user = User(browser, server.url)
        user.begin()
        user.state_mid_round_1()
        user.choose("Show rates in", "basis points")
        expect(user.field("Median")).to_have_value("100")
        user.state(Median=20)
        address = user.page.url
        user.page.goto("about:blank")
        server.restart()
        user.visit(address)
        user.go("Data")
        user.go("Elicit")
        user.sees("The median (20 bp) is below the lower quartile (75 bp)")
        expect(user.field("Median")).to_have_value("20")
        user.reads("Mean", "450 bp")
        expect(user.page.locator("polygon.density")).to_be_visible()
        expect(user.page.get_by_role("button", name="Record round 1")).to_be_disabled()
        user.context.close()


def test_typed_counts_are_kept_even_when_unfinished(user):
    def enter(column, row, text):
        box = user.main.get_by_test_id("stDataFrame").bounding_box()
        user.page.mouse.click(box["x"] + 100 + 145 * column, box["y"] + 50 + 33 * row)
        user.page.wait_for_timeout(150)
        user.page.keyboard.press("Enter")
        user.page.locator(".gdg-input").fill(text)
        user.page.keyboard.press("Enter")
        user.settle()

    user.begin()
    user.go("Data")
    user.tab("Type counts")
    enter(0, 0, "2020")
    enter(1, 0, "400")
    user.visit(user.page.url)
    user.tab("Type counts")
    user.sees("Row 1 has no value for Defaults")
    enter(2, 0, "3")
    user.sees("3 defaults in 400 obligor-years")


def test_streamlit_run_works_in_the_checkout_from_a_cold_deep_link(browser, tmp_path):
    command = [sys.executable, "-m", "streamlit", "run", "app.py", "--server.headless", "true", "--server.port"]
    with Server(tmp_path, command=command, cwd=ROOT) as server:
        user = User(browser, f"{server.url}/posterior")
        user.sees("No session is open")
        user.go("Start")
        user.click("Low-default portfolio")
        user.sees("The long-run PD of Top-rated banks")
        user.context.close()
