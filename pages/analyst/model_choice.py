"""Choosing the kind of fit, the model, its asset correlation and its persistence."""

import streamlit as st

from pdprior.engine.defaults import ANY_TAU, POSITIVE_TAU
from pdprior.engine.model import MAX_FIXED_TAU, RHO_CHOICES, ModelName
from pdprior.pages.analyst.setting_fields import setting_field
from pdprior.pages.common import fields
from pdprior.pages.common.notation import Number
from pdprior.pages.common.state import Workspace, change
from pdprior.sessions.actions.session_actions import change_settings
from pdprior.sessions.document import DEFAULT_SETTINGS, Settings

_RHO_HELP = (
    "How strongly borrowers suffer together (ρ). The weak prior, Beta(1.5, 6), lets the data decide, and is "
    "recommended. 'Near Basel' is Beta(12.6, 50.4). The asset class is the one on the Capital page."
)
#: The values that `rho` starts from when "A fixed number" or "own prior" is chosen. They also stand for those choices.
_FIXED_NUMBER = "0.12"
_OWN_PRIOR = "beta:2,8"
_RHO_LABELS = {**RHO_CHOICES, _FIXED_NUMBER: "A fixed number", _OWN_PRIOR: "Estimated, own prior"}
_TAU_HELP = (
    "How much of a good or bad year carries over to the next. Estimated from few years it can come out below 0 by "
    "chance, and forecasts then zigzag. Holding it positive prevents that."
)
_FIXED_TAU = "0.3"
_TAU_LABELS = {ANY_TAU: "Estimated", POSITIVE_TAU: "Estimated, positive", _FIXED_TAU: "A fixed number"}


def _save_rho(rho: str) -> bool:
    return change(change_settings, rho=rho)


def _correlation_fields(settings: Settings) -> None:
    """Draw the choice of the asset correlation, and a field for its number or its prior where that needs one."""
    model = settings.model_named("correlated")
    if settings.rho in RHO_CHOICES:
        chosen = settings.rho
    elif model.rho_prior:
        chosen = _OWN_PRIOR
    else:
        chosen = _FIXED_NUMBER
    fields.choice("Asset correlation", _RHO_LABELS, "rho", chosen, _save_rho, help=_RHO_HELP, width=240)
    if chosen == _FIXED_NUMBER:
        fields.rate(
            "Fixed at",
            "fixed rho",
            model.fixed_rho,
            lambda rho: _save_rho(str(rho)),
            unit="percent",
            optional=False,
            width=110,
        )
    if chosen == _OWN_PRIOR:
        shapes = settings.rho.removeprefix("beta:")
        fields.text("Beta shapes a,b", "own rho", shapes, lambda text: _save_rho(f"beta:{text}"), width=130)


def _save_tau(tau: object) -> bool:
    return change(change_settings, tau=str(tau))


def _persistence_fields(settings: Settings) -> None:
    """Draw the choice of the persistence, and a field for its number if it is fixed."""
    model = settings.model_named("autocorrelated")
    if model.fixed_tau is not None:
        chosen = _FIXED_TAU
    elif model.lowest_tau == 0:
        chosen = POSITIVE_TAU
    else:
        chosen = ANY_TAU
    fields.choice("Persistence", _TAU_LABELS, "tau", chosen, _save_tau, help=_TAU_HELP, width=190)
    if chosen == _FIXED_TAU:
        fields.number(
            "Persistence fixed at",
            "fixed tau",
            model.fixed_tau,
            _save_tau,
            Number(least=-MAX_FIXED_TAU, most=MAX_FIXED_TAU),
            width=140,
        )


def _order_field(ws: Workspace) -> None:
    """Draw the choice of order, out of the way unless the session still has an older one."""
    with st.expander(
        "Older ways to order the grades", expanded=ws.session.settings.order_prior != DEFAULT_SETTINGS.order_prior
    ):
        st.caption("The spaced order is recommended. The others are for reproducing earlier figures.")
        setting_field(ws, "order_prior")


def model_choice(ws: Workspace, in_force: ModelName, is_beside_one_grade: bool = False) -> None:
    """Draw the row of the fit's settings. `in_force` is the model that is used, even if the session leaves it open.

    With `is_beside_one_grade`, it adds that the settings are every grade's.
    """
    settings = ws.session.settings
    is_scale = len(ws.session.grades) > 1
    with st.container(horizontal=True, vertical_alignment="bottom"):
        if is_scale:
            setting_field(ws, "ordered", as_switch=True)
        setting_field(ws, "model", in_force=in_force, as_switch=True)
        if in_force != "binomial":
            _correlation_fields(settings)
        if in_force == "autocorrelated":
            _persistence_fields(settings)
        with st.popover("More"):
            setting_field(ws, "robust_weight", in_force=0.0)
            setting_field(ws, "contamination")
            setting_field(ws, "factor", disabled=in_force != "autocorrelated")
            if settings.ordered and is_scale:
                _order_field(ws)
        if is_scale and is_beside_one_grade:
            st.caption("Set for all grades", width="content")
