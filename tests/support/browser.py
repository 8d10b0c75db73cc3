"""Start the app on loopback, and drive it in Chromium as a user would."""

import os
import re
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

from playwright.sync_api import TimeoutError as BrowserTimeout
from playwright.sync_api import expect

from pdprior.sessions.storage.repository import Repository
from pdprior.sessions.storage.store import Store
from support.sessions import scale_session

_store = lru_cache(maxsize=256)(Store)
expect.set_options(timeout=30_000)


def find_chromium():
    names = (os.environ.get("PDPRIOR_CHROMIUM", ""), "chromium", "chromium-browser", "google-chrome", "chrome")
    return next(filter(None, map(shutil.which, names)), None)


def launch_chromium(playwright):
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
    return playwright.chromium.launch(executable_path=find_chromium(), args=quiet)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


class Server:
    """`command` gets the port appended. PDPRIOR_TEST_COMMAND points the tests at another installation."""

    def __init__(self, folder, store=None, command=None, cwd=None, port=None, environment=()):
        self.folder, self.port = Path(folder), port or free_port()
        self.store = store or f"sqlite:///{self.folder / 'sessions.db'}"
        self.url = f"http://127.0.0.1:{self.port}"
        program = os.environ.get("PDPRIOR_TEST_COMMAND")
        self.command = command or [
            *([program] if program else [sys.executable, "-m", "pdprior"]),
            "--no-browser",
            "--port",
        ]
        self.cwd, self.environment = cwd or folder, dict(environment)
        self.log = self.folder / f"server-{self.port}.log"

    def __enter__(self):
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                [*self.command, str(self.port)],
                cwd=self.cwd,
                env={**os.environ, "PDPRIOR_STORE": self.store, **self.environment},
                stdout=log,
                stderr=subprocess.STDOUT,
            )
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        for _ in range(600):
            try:
                direct.open(f"{self.url}/_stcore/health", timeout=2).close()
                return self
            except OSError:
                if self.process.poll() is not None:
                    break
                time.sleep(0.1)
        self.__exit__()
        raise AssertionError(f"The app did not start:\n{self.log.read_text(encoding='utf-8')}")

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()

    @property
    def repository(self):
        """Straight to the store, past the pages."""
        return Repository(_store(self.store))

    def restart(self):
        self.__exit__()
        self.__enter__()


class User:
    def __init__(self, browser, url, size=(1366, 768), scheme="light"):
        viewport = {"width": size[0], "height": size[1]}
        self.context = browser.new_context(viewport=viewport, color_scheme=scheme, has_touch=True)
        self.page, self.requests = self.context.new_page(), []
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.main = self.page.get_by_test_id("stMain")
        self.visit(url)

    def visit(self, url):
        self.page.goto(url)
        self.wait_for_page()

    def wait_for_page(self):
        expect(self.main.locator("h1, [data-testid=stAlert]").first).to_be_visible()
        self.settle()

    def settle(self):
        """Wait until the script has been idle for a moment."""
        self.page.evaluate(
            """() => new Promise((done, fail) => {
                let calm = 0, waited = 0;
                const timer = setInterval(() => {
                    const state = document.querySelector('[data-testid=stApp]')?.dataset.testScriptState;
                    const loading = document.querySelector('[data-testid=stSkeleton]');
                    calm = state === 'notRunning' && !loading ? calm + 1 : 0;
                    if (calm > 11 || ++waited > 6000) { clearInterval(timer); (calm > 11 ? done : fail)(); }
                }, 20);
            })"""
        )
        assert "Something went wrong" not in self.main.inner_text()

    def press(self, locator):
        locator.click()
        self.settle()

    def link(self, name):
        return self.page.get_by_test_id("stSidebarNav").get_by_role("link", name=name)

    def go(self, name):
        self.press(self.link(name))

    def follow(self, words):
        self.press(self.main.get_by_role("link", name=words).first)

    def button(self, name):
        return (
            self.page.get_by_role("button", name=name).or_(self.page.get_by_role("radio", name=name, exact=True)).first
        )

    def refresh(self):
        self.page.reload()
        self.wait_for_page()

    def wait_for_connection(self, state):
        app = self.page.get_by_test_id("stApp")
        check = expect(app).to_have_attribute if state else expect(app).not_to_have_attribute
        check("data-test-connection-state", "CONNECTED", timeout=90_000)

    def wait_for_outbox(self):
        """Until the server has acknowledged every entry."""
        self.page.wait_for_function("window.pdpriorGuard?.outbox.isEmpty", timeout=60_000)
        self.settle()

    @property
    def errors(self):
        return self.main.get_by_test_id("stAlertContentError").all_inner_texts()

    def paste(self, row, column, text, settle=True):
        """Into the page's grid, from this cell on. Both count from 0."""
        self.context.grant_permissions(["clipboard-read", "clipboard-write"])
        self.page.evaluate("text => navigator.clipboard.writeText(text)", text)
        grid = self.main.get_by_test_id("stDataFrame").first
        grid.scroll_into_view_if_needed()
        box = grid.bounding_box()
        self.page.mouse.click(box["x"] + 0.5 * box["width"], box["y"] + 50)
        self.page.wait_for_timeout(200)
        # A click on the cell that is already chosen opens it.
        if self.page.locator(".gdg-input").count():
            self.page.keyboard.press("Escape")
            self.page.wait_for_timeout(200)
        for key in ("Control+Home", *["ArrowDown"] * row, *["ArrowRight"] * column, "Control+V"):
            self.page.keyboard.press(key)
            self.page.wait_for_timeout(60)
        self.page.wait_for_timeout(500)
        if settle:
            self.settle()

    @property
    def address(self):
        return dict(parse_qsl(urlsplit(self.page.url).query))

    def click(self, name):
        self.press(self.button(name))

    def click_again(self, name):
        """Late enough not to be the second half of a double click."""
        self.page.wait_for_timeout(600)
        self.click(name)

    def tab(self, name):
        self.press(self.page.get_by_role("tab", name=name))

    def view(self, grade):
        self.press(self.main.get_by_role("radiogroup", name="In view").get_by_role("radio", name=grade, exact=True))

    def field(self, label):
        return self.page.get_by_role("textbox", name=label).or_(self.page.get_by_role("spinbutton", name=label)).first

    def type(self, label, text):
        field = self.field(label)
        field.fill(str(text))
        field.press("Control+Enter" if field.evaluate("e => e.tagName") == "TEXTAREA" else "Enter")
        self.settle()

    def choose(self, label, option):
        box, wanted = (
            self.page.get_by_role("combobox", name=label).first,
            self.page.get_by_role("option", name=option, exact=True),
        )
        # A list closes again if the page is still scrolling to it.
        for _ in range(5):
            box.scroll_into_view_if_needed()
            self.page.wait_for_timeout(150)
            box.click()
            with suppress(BrowserTimeout):
                wanted.click(timeout=3000)
                return self.settle()
        raise AssertionError(f"'{label}' offers no '{option}'")

    def upload(self, *paths, index=0):
        self.main.locator("input[type=file]").nth(index).set_input_files(paths)
        self.page.wait_for_timeout(600)
        self.settle()

    def download(self, name, folder):
        with self.page.expect_download(timeout=120_000) as download:
            self.page.get_by_role("button", name=name).first.click()
        path = Path(folder) / download.value.suggested_filename
        download.value.save_as(path)
        return path

    def sees(self, text):
        expect(self.main).to_contain_text(text)

    def metric(self, label):
        named = self.page.get_by_test_id("stMetricLabel").filter(has_text=re.compile(f"^{re.escape(label)}$"))
        return self.main.get_by_test_id("stMetric").filter(has=named).get_by_test_id("stMetricValue").first

    def reads(self, label, value):
        expect(self.metric(label)).to_have_text(value)

    def begin(self, title="Test"):
        self.field("Title").fill(title)
        self.click("Begin")
        self.sees("What do you expect?")

    def sign_off(self, name="Head of Risk"):
        """Where nobody is signed in."""
        self.type("Your name", name)
        self.click("Sign off")
        self.sees(f"was signed off by {name}")

    def state(self, **percent):
        for name, value in percent.items():
            self.type(name.replace("_", " ").replace("q99", "99% quantile"), value)

    def place_chips(self, label, count):
        """A finger stays where it is, so the bin must too."""
        bin_ = self.page.get_by_role("spinbutton", name=label)
        bin_.scroll_into_view_if_needed()
        box = bin_.bounding_box()
        for tap in range(count):
            self.page.touchscreen.tap(box["x"] + 60, box["y"] + box["height"] / 2)
            self.page.wait_for_timeout(400 if tap < 2 else 30)
        self.settle()

    def state_mid_round_1(self):
        self.state(Lower_bound=0.01, Lower_quartile=0.75, Median=1, Upper_quartile=1.25, Upper_bound=30)


class Open:
    """A stored session, opened in the user's tab."""

    def __init__(self, user, server, page="elicit", session=None, **address):
        self.repository, self.id = server.repository, server.repository.add(session or scale_session())
        user.visit(f"{server.url}/{page}?session={self.id}" + "".join(f"&{k}={v}" for k, v in address.items()))

    @property
    def session(self):
        return self.repository.open(self.id).session

    def quantiles(self, grade="g2"):
        return {row.probability: row.value for row in self.session.draft("e1", grade).rows}
