import pytest
from streamlit import config
from streamlit.testing.v1 import AppTest

from pdprior.pages.common import identity
from pdprior.sessions.storage.repository import Repository
from pdprior.sessions.storage.store import Store
from support import ROOT


@pytest.fixture
def show(monkeypatch):
    """Run a page on a new `session` or the stored `session_id`, with no browser. Other keywords are query parameters."""
    monkeypatch.chdir(ROOT)
    config.get_config_options(force_reparse=True)
    identity.sign_in.cache_clear()

    def run(page, session=None, session_id=None, **address):
        app = AppTest.from_file(ROOT / "pages" / "main.py", default_timeout=120)
        if session:
            session_id = Repository(Store()).add(session)
        if session_id:
            app.query_params.update(session=session_id, **address)
        app.switch_page(f"{page}.py").run()
        assert not app.exception
        assert [error.value for error in app.error] == []
        return app

    return run
