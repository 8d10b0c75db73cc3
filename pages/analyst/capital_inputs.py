"""The fields of the Capital page, each under a heading that says whose it is."""

import streamlit as st

from pdprior.engine.defaults import ASSET_CLASSES
from pdprior.engine.regulation.capital import RETAIL, SIZE_ADJUSTED
from pdprior.pages.analyst.setting_fields import setting_field
from pdprior.pages.common import fields, steps
from pdprior.pages.common.display import plain
from pdprior.pages.common.notation import AMOUNT, MONEY, YEARS
from pdprior.pages.common.state import Workspace, change, saver
from pdprior.sessions.actions.session_actions import change_grade, change_settings
from pdprior.sessions.analysis.result import Estimate
from pdprior.sessions.options import OPTIONS

#: The turnover that the SME class starts from, in EUR million.
_USUAL_TURNOVER = 25.0
_LGD = "Loss given default (LGD)"
_MATURITY = "Maturity (years)"
_LGD_HELP = f"{OPTIONS['lgd'].help} Empty the field to return to the default."


def _shared_fields(ws: Workspace, has_maturity_field: bool) -> None:
    """Draw the settings that hold for every grade, including the maturity if `has_maturity_field`."""
    settings = ws.session.settings

    def choose_class(name: str) -> bool:
        turnover = (settings.turnover or _USUAL_TURNOVER) if name == "sme" else None
        return change(change_settings, asset_class=name, turnover=turnover)

    if len(ws.grades) > 1:
        st.markdown("**For every grade**")
    help_text = OPTIONS["asset_class"].help
    fields.choice("Asset class", ASSET_CLASSES, "asset class", settings.asset_class, choose_class, help=help_text)
    if settings.asset_class in SIZE_ADJUSTED and settings.turnover is not None:
        setting_field(ws, "turnover", notation=AMOUNT)
    if has_maturity_field and settings.asset_class not in RETAIL:
        label = _MATURITY if all(grade.maturity is None for grade in ws.grades) else "Maturity, where a grade has none"
        save = saver(change_settings, field="maturity")
        fields.number(label, "maturity", settings.maturity, save, YEARS, help=OPTIONS["maturity"].help)
    setting_field(ws, "currency")


def _rare_fields(ws: Workspace) -> None:
    with st.popover("More"):
        setting_field(ws, "regime")


def of_portfolio(ws: Workspace) -> None:
    """Draw the fields of every grade, and the way to each one's own."""
    _shared_fields(ws, has_maturity_field=any(grade.maturity is None for grade in ws.grades))
    if any(grade.lgd is None for grade in ws.grades):
        label = _LGD if all(grade.lgd is None for grade in ws.grades) else "LGD, where a grade has none"
        save = saver(change_settings, field="lgd")
        fields.rate(label, "lgd", ws.session.settings.exposure().unfloored_lgd, save, "percent", help=_LGD_HELP)
    _rare_fields(ws)
    steps.link("final", "Each grade's exposure", "exposures-and-pds-in-use")


def of_grade(ws: Workspace, estimate: Estimate) -> None:
    """Draw the LGD, the exposure and the maturity of the grade in view, and then the fields of every grade."""
    grade = ws.grade
    save_lgd = saver(change_grade, grade.id, field="lgd")
    if len(ws.grades) > 1:
        st.markdown(f"**For {plain(grade.name)} alone**")
    elif grade.lgd is None:
        save_lgd = saver(change_settings, field="lgd")
    exposure = estimate.exposure
    fields.rate(_LGD, f"lgd {grade.id}", exposure.unfloored_lgd, save_lgd, "percent", help=_LGD_HELP)
    fields.number(
        "Exposure at default (EAD)",
        f"ead {grade.id}",
        estimate.ead,
        saver(change_grade, grade.id, field="ead"),
        MONEY,
        optional=True,
        placeholder="Not given",
        help="The amount that this grade's borrowers would owe at default, such as 250,000,000 or 250m.",
    )
    is_maturity_by_grade = len(ws.grades) > 1 or grade.maturity is not None
    if is_maturity_by_grade and exposure.asset_class not in RETAIL:
        save_maturity = saver(change_grade, grade.id, field="maturity")
        help_text = OPTIONS["maturity"].help
        fields.number(_MATURITY, f"maturity {grade.id}", exposure.maturity, save_maturity, YEARS, True, help=help_text)
    _shared_fields(ws, has_maturity_field=not is_maturity_by_grade)
    _rare_fields(ws)


def of_other_bases(ws: Workspace) -> None:
    """Draw the setting for K under an asymmetric loss."""
    fields.number(
        "Cost of too little, against too much",
        "loss ratio",
        ws.session.settings.loss_ratio,
        saver(change_settings, field="loss_ratio"),
        help="For every grade. If a shortfall costs twice as much as an excess, the best figure is the 2/3 quantile of K.",
        width=280,
    )
