"""The LGD and maturity fields show the value in force, and store only what the user enters."""

from playwright.sync_api import expect

from pdprior.sessions.actions.session_actions import change_settings
from support.browser import Open
from support.sessions import beta_session, do

LGD = "Loss given default (LGD)"


def build_session(**settings):
    session = beta_session([(2, 798), (3, 197)], [[(900, 1)], [(400, 5)]], model="binomial")
    return do(session, change_settings, lgd=None, has_lgd_floor=True, **settings)


def test_lgd_field_follows_asset_class_until_entered(user, server):
    opened = Open(user, server, "capital", build_session())
    expect(user.field(LGD)).to_have_value("40")
    user.choose("Asset class", "Bank")
    expect(user.field(LGD)).to_have_value("45")
    assert opened.session.settings.lgd is None
    user.type(LGD, "30")
    user.choose("Asset class", "Qualifying revolving retail, revolvers")
    expect(user.field(LGD)).to_have_value("30")
    user.sees("capital uses 50%, not the stated 30%")
    user.type(LGD, "")
    expect(user.field(LGD)).to_have_value("45")
    user.sees("capital uses 50%, not the default 45%")
    assert opened.session.settings.lgd is None


def test_grid_edit_stores_no_default(user, server):
    opened = Open(user, server, "final", build_session(), tab="exposures-and-pds-in-use")
    user.paste(0, 2, "500")
    user.paste(1, 5, "4")
    stored = [(grade.ead, grade.lgd, grade.maturity) for grade in opened.session.grades]
    assert stored == [(500, None, None), (None, None, 4)]


def test_band_grid_stores_band_pd(user, server):
    opened = Open(user, server, "final", build_session(), tab="master-scale")
    user.paste(0, 1, "0.2\t0.1\t0.3")
    grade = opened.session.grades[0]
    assert (grade.band_pd, grade.band_low, grade.band_high) == (0.002, 0.001, 0.003)
