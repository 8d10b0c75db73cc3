"""From Enter to the redrawn chart on Elicit, against a trivial page with one chart.   python benchmarks/redraw.py"""

import statistics
import sys
import tempfile
from pathlib import Path

from common import print_machine
from playwright.sync_api import sync_playwright

from support.browser import Server, User, launch_chromium

TRIVIAL = """
import plotly.graph_objects as go
import streamlit as st
st.title("Trivial")
value = float(st.text_input("Median", "1"))
st.plotly_chart(go.Figure(go.Scatter(x=[0, 1, 2], y=[0, value, 2], mode="lines")), key="chart")
"""
# Looks on every frame until an element differs from what it was at Enter, and counts until that frame is painted.
WATCH = """(selectors) => {
    const roots = [document, ...[...document.querySelectorAll('*')].map((e) => e.shadowRoot).filter(Boolean)];
    const read = (selector) => roots.map((root) => root.querySelector(selector)).find(Boolean)?.outerHTML;
    const changes = (selector) => new Promise((done) => {
        const before = read(selector);
        document.addEventListener('keydown', ({ timeStamp }) => {
            const look = () => (read(selector) ?? before) === before ? requestAnimationFrame(look)
                : setTimeout(() => done(performance.now() - timeStamp));
            requestAnimationFrame(look);
        }, { once: true, capture: true });
    });
    const timeout = new Promise((_, fail) => setTimeout(() => fail(new Error('no redraw')), 10000));
    window.redrawn = Promise.race([Promise.all(selectors.map(changes)), timeout]);
}"""
CURVE, FIGURES = "polygon.density", ".st-key-answer p"


def redraw(user, selectors, value):
    field = user.field("Median")
    field.fill(f"{value:.3f}")
    user.page.evaluate(WATCH, selectors)
    field.press("Enter")
    milliseconds = user.page.evaluate("window.redrawn")
    user.settle()
    return milliseconds


def main():
    print_machine()
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        Path(folder, "trivial.py").write_text(TRIVIAL, encoding="utf-8")
        # The trivial page gets the same garbage-collection setting as the app, which makes it quicker.
        flags = "--server.address=127.0.0.1 --server.headless=true --browser.gatherUsageStats=false --runner.postScriptGC=false"
        command = [sys.executable, "-m", "streamlit", "run", "trivial.py", *flags.split(), "--server.port"]
        with Server(folder) as app, Server(folder, command=command) as trivial:
            browser = launch_chromium(playwright)
            expert, baseline = User(browser, app.url), User(browser, trivial.url)
            expert.click("Mid-portfolio loans")
            expert.go("Elicit")
            # Low and high in turn, so that the figures always change, and never the same, so that nothing is cached.
            values = [0.8 + 0.3 * (step % 2) + 0.004 * step for step in range(18)]
            for shape in ("kernel smoothing", "a Beta, which only the server can draw"):
                runs = [redraw(expert, [CURVE, FIGURES], v) + redraw(baseline, ["path.js-line"], v) for v in values]
                curve, figures = (statistics.median(run[own] / run[2] for run in runs[3:]) for own in (0, 1))
                print(
                    f"With {shape}, against the trivial page's {statistics.median(run[2] for run in runs[3:]):.0f} ms:"
                )
                print(f"  the curve takes {curve:.1f} times as long, and the figures {figures:.1f} times")
                expert.tab("Smoothing and shape")
                expert.press(expert.main.get_by_test_id("stRadio").get_by_text("Beta curve"))
                expert.tab("What this implies")


if __name__ == "__main__":
    main()
