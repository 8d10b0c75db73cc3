"""The master scale on the pages: the PDs to file, their flat file, and the bank's fixed bands."""

from functools import partial

import streamlit as st

from pdprior.pages.analyst.filing_inputs import saver_of_cells
from pdprior.pages.common import display, fields
from pdprior.pages.common.grid import grade_grid
from pdprior.pages.common.notation import Notation, Rate
from pdprior.pages.common.state import Workspace
from pdprior.reports.tables.master_tables import flat_master_table, master_table
from pdprior.sessions.analysis.final_pds import final_pds_of
from pdprior.sessions.analysis.master_scale import master_scale

_BAND_FIELDS = ("band_pd", "band_low", "band_high")


def show_master_scale(ws: Workspace) -> None:
    """Draw the master scale, whose download is the flat file. It is always the session's own, and never a what-if's."""
    if ws.shows_what_if:
        st.info("A what-if has no master scale, so that nobody files it. Go back to the session to see that.")
        return
    scale = master_scale(ws.session, final_pds_of(ws.session))
    display.table(master_table(scale), download=partial(flat_master_table(scale).to_csv, "utf-8"))


def _band_grid(ws: Workspace) -> None:
    """Draw the PD and the ends of each grade's band as an editable table."""
    grades = list(ws.session.grades)
    rate = Rate(ws.unit, is_share=True)
    columns: dict[str, Notation] = {rate.heading(name): rate for name in ("Band PD", "Band from", "Band to")}
    rows = tuple((grade.band_pd, grade.band_low, grade.band_high) for grade in grades)
    grade_grid(f"bands {ws.unit}", columns, grades, rows, saver_of_cells(_BAND_FIELDS), width=600, alt="Bands by grade")


def master_scale_tab(ws: Workspace) -> None:
    """Draw the master scale, and let the analyst give its bands."""
    show_master_scale(ws)
    st.caption(
        "If the bank's master scale has fixed bands, give them here. A final PD outside its band is flagged, and derived "
        "grades follow the band PDs. A table of grades loads them as band_pd, band_low and band_high."
    )
    with fields.locked(ws.is_read_only):
        _band_grid(ws)
