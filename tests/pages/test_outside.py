"""The tabs for an outside history and for the cycle, without a browser."""

import pytest

from pdprior.sessions.actions import outside_actions, session_actions
from pdprior.sessions.actions.scale_actions import accept_outside
from pdprior.sessions.storage.repository import Repository
from pdprior.sessions.storage.store import Store
from support.outside import FACTOR, YEARS, with_agency
from support.sessions import do


def stored():
    repository = Repository(Store())
    return repository.open(repository.listing()[0].id).session


def widget(app, label):
    widgets = [*app.text_input, *app.text_area, *app.selectbox, *app.checkbox, *app.radio, *app.button]
    return next(widget for widget in widgets if widget.label == label)


def text_of(app):
    return " ".join(element.value for element in [*app.markdown, *app.caption, *app.warning, *app.info])


def test_the_fields_store_their_entries_and_a_change_is_shown_as_stale(show):
    app = show("data", with_agency(), tab="outside-history")
    for label, entry in (
        ("Its name", "Pool"),
        ("Our PDs may differ by a factor of", "3"),
        ("Weight beside the experts", "30"),
    ):
        widget(app, label).set_value(entry).run()
    widget(app, "Why is it comparable with this portfolio?").set_value("Alike").run()
    widget(app, "Show its priors to the experts").check().run()
    widget(app, "Use it for the priors").click().run()
    session = stored()
    outside = session.outside
    assert (outside.name, outside.factor, outside.weight, outside.reason) == ("Pool", 3, 0.3, "Alike")
    assert (session.outside_shared, len(session.outside_priors)) == ("now", 4)
    widget(app, "BB").set_value("BB-").run()
    assert "out of date for BB" in text_of(app)
    widget(app, "Accept them again").click().run()
    assert "out of date" not in text_of(app)


def test_a_pasted_series_gives_the_index(show):
    app = show("data", with_agency(), tab="the-cycle")
    assert "Your eight years were calmer than 2005–2024." in text_of(app)
    rows = "".join(f"{year},{value}\n" for year, value in zip(YEARS, FACTOR, strict=True))
    widget(app, "Or paste the table").set_value(f"year,jobless\n{rows}").run()
    widget(app, "In a bad year it is").set_value("high").run()
    widget(app, "Use this series").click().run()
    assert "Your eight years were harder than 2005–2024." in text_of(app)
    widget(app, "Why should the bank's defaults follow it?").set_value("Local").run()
    assert (stored().settings.cycle_source, stored().cycle_file.reason) == ("file", "Local")


@pytest.mark.parametrize("is_shared", [False, True])
def test_an_expert_is_told_of_it_only_if_it_is_shared(show, is_shared):
    app = show("elicit", do(with_agency(), outside_actions.share_outside, is_shared))
    assert ("agency suggests about 0.10" in text_of(app)) == is_shared


@pytest.mark.parametrize(
    ("page", "tab"),
    [
        ("rounds", ""),
        ("rounds", "import-and-export"),
        ("posterior", "who-said-what"),
        ("posterior", "models-and-the-cycle"),
        ("scale", "priors"),
        ("final", "averages-and-bad-years"),
        ("capital", ""),
        ("forecast", ""),
        ("team", "sign-off"),
    ],
)
def test_every_page_works_with_no_expert(show, page, tab):
    session = do(do(with_agency(), accept_outside), session_actions.change_settings, rho="0.1")
    text = text_of(show(page, session, tab=tab))
    assert text
    assert [
        words
        for words in ("Expert 1, round", "rests on the expert", "No prior has been", "no expert's prior")
        if words in text
    ] == []
