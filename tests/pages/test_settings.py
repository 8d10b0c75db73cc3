"""Each option that is a setting has a field on a page, and that field stores it."""

import pytest

from pdprior.sessions.document import Settings
from pdprior.sessions.options import OPTIONS
from pdprior.sessions.storage.repository import Repository
from pdprior.sessions.storage.store import Store
from support.scales import with_counts
from support.sessions import beta_session

COUNTS = [[(400, 1), (400, 0), (400, 2)], [(300, 3), (300, 9), (300, 4)]]
#: With a robust weight, the app does not migrate the session when it opens it.
QUICK = {"model": "binomial", "robust_weight": 0.2, "margin_method": "sd", "central_tendency": "at-least-average"}
AVERAGES = {"tab": "averages-and-bad-years"}

#: By option: the page with its address, the settings that make the field appear, its label, an entry, and its value.
FIELDS = {
    "contamination": ("posterior", {}, {}, "Contamination", "2", 0.02),
    "robust_weight": ("posterior", {}, {}, "Robust weight", "35", 0.35),
    "year_count": ("data", {}, {}, "Years covered", "5", 5),
    "model": ("posterior", {}, {"rho": "0"}, "Model", "correlated", "correlated"),
    "rho": ("posterior", {}, {"model": "correlated", "rho": "0.12"}, "Fixed at", "5", "0.05"),
    "factor": (
        "posterior",
        {},
        {"model": "autocorrelated", "rho": "0"},
        "Form of the persistent factor",
        "unit-innovation",
        "unit-innovation",
    ),
    "tau": ("posterior", {}, {"model": "autocorrelated", "rho": "0"}, "Persistence", "positive", "positive"),
    "ordered": ("posterior", {}, {}, "Fit", True, True),
    "order_prior": ("posterior", {}, {"ordered": True}, "Order of the grades", "maxent", "maxent"),
    "basis": ("final", {}, {}, "Best estimate", "average", "average"),
    "margin_method": ("final", {}, {}, "Margin C (MoC) from", "sampling", "sampling"),
    "margin_quantile": ("final", {}, {}, "Level of margin C", "90", 0.9),
    "bad_years": ("final", AVERAGES, {}, "Bad years", [2021], (2021,)),
    "bad_share": ("final", AVERAGES, {}, "Their long-run share", "20", 0.2),
    "bad_years_reason": ("final", AVERAGES, {}, "Why these years and this share?", "A crisis", "A crisis"),
    "central_tendency": ("final", {}, {}, "Central tendency", "average", "average"),
    "central_tendency_reason": ("final", {}, {"central_tendency": 0.01}, "Why this level?", "Peers", "Peers"),
    "floor": ("final", {}, {}, "PD floor", "0.1", 0.001),
    "regime": ("capital", {}, {}, "Rules", "basel2", "basel2"),
    "asset_class": ("capital", {}, {}, "Asset class", "qrre", "qrre"),
    "maturity": ("capital", {}, {}, "Maturity (years)", "4", 4),
    "turnover": ("capital", {}, {"asset_class": "sme", "turnover": 40}, "Turnover (EUR million)", "10", 10),
    "currency": ("capital", {}, {}, "Currency", "eur", "EUR"),
    "scenario": ("forecast", {}, {}, "Bad years to show", ["1-in-50"], ("1-in-50",)),
    "lgd": ("capital", {}, {}, "Loss given default (LGD)", "30", 0.3),
    "ead": ("capital", {"grade": "g2"}, {}, "Exposure at default (EAD)", "500", 500),
}
#: Further values of options in `FIELDS`, as (option, the settings to start from, an entry, its value).
FURTHER_VALUES = [
    ("robust_weight", {}, "0", 0),
    ("margin_method", {"margin_method": "posterior"}, "sd", "sd"),
    ("margin_method", {}, "posterior", "posterior"),
    ("central_tendency", {"central_tendency": "none"}, "at-least-average", "at-least-average"),
    ("central_tendency", {}, "none", "none"),
]


def test_no_setting_is_left_out_of_the_table():
    assert FIELDS.keys() == OPTIONS.keys() & Settings.model_fields.keys()


@pytest.mark.parametrize(
    ("option", "needed", "entry", "value"),
    [
        *(
            pytest.param(option, needed, entry, value, id=option)
            for option, (_, _, needed, _, entry, value) in FIELDS.items()
        ),
        *(pytest.param(*row, id=f"{row[0]}={row[2]}") for row in FURTHER_VALUES),
    ],
)
def test_a_field_stores_its_setting(show, option, needed, entry, value):
    page, address, _, label, _, _ = FIELDS[option]
    session = beta_session([(2, 798), (3, 197)], COUNTS, **QUICK | needed)
    if option == "year_count":
        session = with_counts(session, {"A": ([1200], [3]), "B": ([900], [16])})
    assert getattr(session.settings, option) != value
    app = show(page, session, **address)
    widgets = [*app.text_input, *app.selectbox, *app.multiselect, *app.button_group]
    next(widget for widget in widgets if widget.label == label).set_value(entry).run()
    repository = Repository(Store())
    session = repository.open(repository.listing()[0].id).session
    holder = session.grades[0] if option == "ead" else session.settings
    assert getattr(holder, option) == value


def test_marking_a_low_default_grade_shows_its_benchmark(show):
    session = beta_session([(2, 798), (3, 197)], COUNTS, **QUICK)
    app = show("final", session, tab="low-default-benchmarks")
    next(widget for widget in app.multiselect if widget.label == "Low-default grades").set_value(
        [session.grades[0].id]
    ).run()
    assert any("Look-up PD" in table.value.to_string() for table in app.table)
