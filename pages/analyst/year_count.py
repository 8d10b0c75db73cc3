"""The field for the number of years that counts without years cover."""

import streamlit as st

from pdprior.engine.history import MAX_YEARS
from pdprior.pages.common import fields
from pdprior.pages.common.notation import Number
from pdprior.pages.common.state import Workspace, change, doing
from pdprior.sessions.actions.session_actions import change_settings
from pdprior.sessions.analysis.year_count import has_totals, needs_year_count
from pdprior.sessions.options import OPTIONS

_QUESTION = (
    "These counts have no years. How many years do they cover? The PD's uncertainty depends on it, so there is no "
    "result until you say. The binomial model needs no years, but assumes independent defaults, which gives a smaller "
    "margin."
)


def render_year_count_field(workspace: Workspace) -> None:
    """Render the field if the session has counts without years. While a fit needs it, also offer the binomial model."""
    session = workspace.session
    if not has_totals(session):
        return
    option, year_count = OPTIONS["year_count"], session.settings.year_count
    is_missing = needs_year_count(session)
    # The message has a container of its own, so that the field keeps its position and its focus when the message goes.
    with st.container():
        if is_missing:
            st.warning(_QUESTION)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        fields.number(
            option.caption or option.label,
            "year count",
            year_count,
            lambda count: change(change_settings, year_count=None if count is None else int(count)),
            Number(least=1, most=MAX_YEARS, is_whole=True),
            optional=True,
            help=option.help,
            width=160,
        )
        if is_missing:
            fields.button("Use the binomial model", "use binomial model", doing(change_settings, model="binomial"))
        elif year_count is None:
            st.caption("The binomial model needs no years. Without them, all obligor-years count as one year's book.")
        elif year_count > 1:
            st.caption(f"The counts are totals over {year_count} years: the obligors of all years are added up.")
