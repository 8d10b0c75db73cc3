import re

from playwright.sync_api import expect

from pdprior.sessions.files import to_json
from support import DATA
from support.sessions import HOSTILE, hostile_session

ANCHORS = """grade\t0\t0.25\t0.5\t0.75\t0.95\t1
AAA\t0.1bp\t0.5bp\t1bp\t2bp\t5bp\t20bp
BBB\t2bp\t0.12%\t0.2%\t0.35%\t0.8%\t3%
CCC\t3%\t16%\t22%\t30%\t45%\t70%"""


def test_a_scale_from_upload_to_report(user, tmp_path):
    history = DATA / "simulated_corporates.csv"
    user.begin("Scale")
    user.go("Data")
    user.upload(history)
    user.click("Use these data")
    user.click("Work on all 7 grades")
    user.go("Rating scale")
    user.tab("Priors")
    user.press(user.main.locator("summary"))
    user.type("Or paste the table", ANCHORS)
    user.click("Fill the grid")
    box = user.main.get_by_test_id("stDataFrame").bounding_box()
    user.page.mouse.click(box["x"] + 0.82 * box["width"], box["y"] + 50)
    user.page.wait_for_timeout(200)
    user.page.keyboard.press("Enter")
    user.page.locator(".gdg-input").fill("0.3")
    user.page.keyboard.press("Enter")
    user.settle()
    user.click("Record and accept")
    user.click("Interpolate the other grades")
    user.sees("BB (derived)")
    user.tab("Estimates")
    user.click("Joint, ordered")
    user.sees("Fitted jointly, the PD rises")
    user.sees("Estimates before margins and floor")
    user.go("Report")
    user.click("Prepare the report")
    page = user.download("Report (HTML)", tmp_path).read_text(encoding="utf-8")
    assert "<caption>Final PDs" in page
    assert "upper bound 0.3%" in page


def test_markup_stays_text_on_every_page_and_in_the_report(user, tmp_path):
    (tmp_path / "s.json").write_text(to_json(hostile_session()), encoding="utf-8")
    user.upload(tmp_path / "s.json")
    # The app's own pictures are inline SVG.
    markup = "img:not([src^='data:image/svg']), a[href$='/d'], a[href='d'], em, code, .katex, b"
    user.click("Prepare the report")
    report = user.download("Report (HTML)", tmp_path)
    for name in (
        "Elicit",
        "Rounds and panel",
        "Data",
        "Posterior",
        "Forecast",
        "Final PD",
        "Capital",
        "Rating scale",
        "Report",
        "Start",
    ):
        user.go(name)
        for index in range(user.main.get_by_role("tab").count() or 1):
            if index:
                user.press(user.main.get_by_role("tab").nth(index))
            expect(user.page.get_by_test_id("stAppViewContainer").locator(markup)).to_have_count(0)
            expect(user.main.get_by_test_id("stAlertContentError")).to_have_count(0)
        assert HOSTILE in user.page.get_by_test_id("stSidebar").inner_text().replace("\u2060", "")
    offline, requests = user.context.new_page(), []
    offline.on("request", lambda request: requests.append(request.url))
    offline.goto(report.as_uri())
    expect(offline.locator("figure svg.main-svg").first).to_be_visible()
    expect(offline.locator(".legendtext").filter(has_text=re.compile("<b>x</b>")).first).to_be_visible()
    expect(offline.locator("main").locator(markup)).to_have_count(0)
    assert requests == [report.as_uri()]
