from functools import cache

import pytest
from playwright.sync_api import sync_playwright

from support import require
from support.browser import Server, User, find_chromium, launch_chromium


@pytest.fixture(scope="session")
def launch():
    require(find_chromium(), "Chromium on the PATH, or its path in PDPRIOR_CHROMIUM")
    with sync_playwright() as playwright:
        yield cache(lambda: launch_chromium(playwright))


@pytest.fixture
def browser(launch):
    """The tests share one Chromium. If it crashes, the next test gets another."""
    if not launch().is_connected():
        launch.cache_clear()
    return launch()


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("app")) as running:
        yield running


@pytest.fixture
def user(browser, server):
    """Every journey also shows that no page asks anything of another origin, and that no page fails."""
    visitor = User(browser, server.url)
    yield visitor
    visitor.context.close()
    assert [url for url in visitor.requests if not url.removeprefix("blob:").startswith((server.url, "data:"))] == []
    assert "Traceback" not in server.log.read_text(encoding="utf-8")
