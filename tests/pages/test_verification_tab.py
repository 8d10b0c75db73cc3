"""The Report page's Verification tab, with and without stored figures."""

from pdprior.sessions.actions.team_actions import sign_off
from support.scales import conjugate
from support.sessions import do


def test_session_without_stored_figures_shows_no_error(show):
    app = show("report", conjugate([(300, 4)]), tab="verification-and-log")
    assert any("no stored figures to verify yet" in info.value for info in app.info)
    assert not app.success


def test_session_with_stored_figures_shows_the_verdict(show):
    session = conjugate([(300, 4)])
    app = show("report", do(session, sign_off, session), tab="verification-and-log")
    assert any("a refit in" in success.value for success in app.success)
