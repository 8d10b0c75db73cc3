"""Pages ask how many years a total covers, and show every result once they know."""

import pytest

from pdprior.sessions.storage.repository import Repository
from pdprior.sessions.storage.store import Store
from support.totals import build_total_session

RESULT_PAGES = ["scale", "posterior", "forecast", "final", "capital", "report"]


def get_stored_settings():
    repository = Repository(Store())
    return repository.open(repository.listing()[0].id).session.settings


def has_question(app):
    return any("How many years do they cover?" in warning.value for warning in app.warning)


@pytest.mark.parametrize("page", ["data", *RESULT_PAGES, "team"])
def test_page_asks_for_year_count_and_stores_it(show, page):
    app = show(page, build_total_session(rho="0.12", ordered=True), **({"tab": "sign-off"} if page == "team" else {}))
    assert has_question(app)
    next(field for field in app.text_input if field.label == "Years covered").set_value("5").run()
    assert get_stored_settings().year_count == 5
    assert not any([has_question(app), app.exception, app.error])


def test_binomial_model_is_offered_instead(show):
    app = show("final", build_total_session())
    next(button for button in app.button if button.label == "Use the binomial model").click().run()
    assert get_stored_settings().model == "binomial"
    assert not any([has_question(app), app.exception, app.error])
