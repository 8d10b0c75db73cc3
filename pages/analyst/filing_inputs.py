"""What the analyst enters on the way from the estimate to the final PDs."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal

import streamlit as st

from pdprior.engine.defaults import LOW_DEFAULT_LIMIT
from pdprior.engine.errors import InputError, listed
from pdprior.engine.regulation.capital import RETAIL
from pdprior.engine.units import UNIT_NAMES, Unit
from pdprior.pages.analyst.setting_fields import setting_field
from pdprior.pages.common import fields, files
from pdprior.pages.common.display import plain
from pdprior.pages.common.grid import ChangedCells, Row, grade_grid
from pdprior.pages.common.notation import MONEY, OBLIGORS, YEARS, Notation, Rate
from pdprior.pages.common.slots import Slot, in_session
from pdprior.pages.common.state import Workspace, change, complain, doing, replacing, saver, workspace
from pdprior.sessions.actions import filing_actions
from pdprior.sessions.actions.basis import COUNTS
from pdprior.sessions.actions.outside_actions import bad_years_from_index, mark_bad_years_from_index
from pdprior.sessions.actions.scale_actions import change_grade_table
from pdprior.sessions.analysis.exposure_notes import describe_floored_lgds
from pdprior.sessions.analysis.filing_warnings import idle_bad_years
from pdprior.sessions.analysis.result import Result
from pdprior.sessions.document import Grade, Session
from pdprior.sessions.importing.scale_table import read_scale_table
from pdprior.sessions.options import OPTIONS

Category = Literal["A", "B"]
_CATEGORIES: dict[Category, str] = {"A": "A: data or method", "B": "B: lending or environment"}
_TENDENCIES = {
    "at-least-average": "At least the average",
    "average": "Long-run average",
    "stated": "A stated rate",
    "none": "None",
}
#: The field of a grade that each column of the grid of exposures stores.
_COLUMN_FIELDS = ("pd_in_use", "ead", "lgd", "book", "maturity")
#: An LGD below this fraction was probably typed as a fraction, into a column that is in percent.
_LEAST_PLAUSIBLE_LGD = 0.01


def choices(ws: Workspace) -> None:
    """Draw the settings for the best estimate, its central tendency, margin C and the floor."""
    settings = ws.session.settings
    # A rate that is yet to be typed cannot be stored as a setting.
    awaits_rate = in_session("awaits central tendency", False)
    target = settings.central_tendency
    kind = "stated" if awaits_rate.value or isinstance(target, float) else target

    def choose(chosen: str) -> bool:
        if chosen == "stated":
            return awaits_rate.set(True)
        return change(filing_actions.set_central_tendency, chosen) and awaits_rate.clear()

    with st.container(horizontal=True, vertical_alignment="bottom"):
        setting_field(ws, "basis", as_switch=True)
        help_text = OPTIONS["central_tendency"].help
        fields.choice("Central tendency", _TENDENCIES, "central tendency", kind, choose, help=help_text, width=200)
        setting_field(ws, "margin_method", width=190)
        setting_field(ws, "margin_quantile", width=140)
        rules_floor = Rate("percent").show(settings.exposure().floor_of_the_rules)
        setting_field(ws, "floor", width=100, placeholder=rules_floor)
    if kind == "at-least-average":
        return
    with st.container(horizontal=True, vertical_alignment="bottom"):
        if kind == "stated":
            rate = target if isinstance(target, float) else None
            save = saver(filing_actions.set_central_tendency)
            fields.rate("The portfolio's PD", "stated central tendency", rate, save, optional=False, width=180)
        if kind == "stated" and not isinstance(target, float):
            meanwhile = "there is no central tendency" if target == "none" else "the long-run average still applies"
            st.info(f"Type the rate. Until then, {meanwhile}.")
        else:
            setting_field(ws, "central_tendency_reason", max_chars=2000)


def bad_years(ws: Workspace) -> None:
    """Let the analyst mark the bad years, and give their long-run share and the reason for both."""
    settings = ws.session.settings
    years = ws.session.years
    if not (years or settings.bad_years):
        st.info("Averages over years need counts by year. Load them on the Data page.")
        return
    st.caption("If the history has too few bad years, or too many, mark them and give their share in the long run.")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        labels = {year: str(year) for year in years}
        # A session from an earlier release can still have marks on years that have left its data.
        labels |= {year: f"{year} (not in the data)" for year in settings.bad_years if year not in years}
        fields.several(
            "Bad years", labels, "bad years", settings.bad_years, saver(filing_actions.mark_bad_years), width=380
        )
        setting_field(ws, "bad_share", width=180)
        setting_field(ws, "bad_years_reason", max_chars=2000)
    if idle := idle_bad_years(settings):
        st.info(plain(idle))
    if settings.cycle_source != "none":
        _offer_bad_years_of_index(ws.session)


def _offer_bad_years_of_index(session: Session) -> None:
    """Draw a button that marks the bad years which the index of the cycle proposes, or say why it proposes none."""
    try:
        years, share, _ = bad_years_from_index(session)
    except InputError as error:
        st.caption(plain(str(error)))
        return
    if (tuple(years), share) == (session.settings.bad_years, session.settings.bad_share):
        return
    with st.container(horizontal=True, vertical_alignment="center"):
        fields.button(
            "Take them from the index", "bad years from index", partial(replacing, "", mark_bad_years_from_index)
        )
        st.caption(
            f"The index of the cycle proposes {listed(list(map(str, years)), 12)}, and a share of {share:.0%}. If its other "
            "bad years were worse than these, the adjusted average is still too low."
        )


def _list_margins(session: Session) -> None:
    """Draw each margin of category A or B with its reason, and a button that removes it."""
    for add_on in session.add_ons:
        with st.container(horizontal=True, vertical_alignment="center"):
            words = filing_actions.describe(session, add_on)
            st.markdown(f"**{plain(words[0].upper() + words[1:])}.** {plain(add_on.reason)}")
            fields.button(
                "Remove", f"remove {add_on.id}", doing(filing_actions.remove_margins, [add_on.id]), type="tertiary"
            )


def margins(ws: Workspace) -> None:
    """Draw the margins of categories A and B, and the fields that add another."""
    session = ws.session
    category: Slot[Category] = in_session("add-on category", "A", _CATEGORIES)
    share = in_session("add-on share", None)
    reason = in_session("add-on reason", "")
    # A slot holds no list, so the ids are joined by spaces.
    grade_ids = in_session("add-on grades", "")

    def add() -> bool:
        if not isinstance(share.value, int | float):
            return complain("Give the margin's size, as a share of the best estimate.")
        is_added = change(filing_actions.add_margin, category.value, share.value, reason.value, grade_ids.value.split())
        if is_added:
            share.clear()
            reason.clear()
            grade_ids.clear()
        return is_added

    _list_margins(session)
    st.caption("Each margin of conservatism (MoC) adds a share of the best estimate. The report shows its reason.")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        fields.choice("Category", _CATEGORIES, *category.bound, width=240)
        fields.rate("Size", *share.bound, unit="percent", width=110)
        if len(session.grades) > 1:
            names = {grade.id: grade.name for grade in session.grades}
            fields.several(
                "For grades",
                names,
                grade_ids.name,
                grade_ids.value.split(),
                lambda ids: grade_ids.set(" ".join(ids)),
                placeholder="All grades",
            )
    with st.container(horizontal=True, vertical_alignment="bottom"):
        fields.text("Reason", *reason.bound, max_chars=2000, placeholder="Defaults before 2015 were recorded by hand")
        fields.button("Add the margin", "add margin", add, type="primary")


def saver_of_cells(column_fields: Sequence[str]) -> Callable[[ChangedCells], bool]:
    """The `save` of a grid whose columns hold these fields of a grade."""

    def save(cells: ChangedCells) -> bool:
        fields_by_grade: dict[str, dict[str, float | None]] = {}
        for (grade_id, column), value in cells.items():
            fields_by_grade.setdefault(grade_id, {})[column_fields[column]] = value
        return change(change_grade_table, fields_by_grade)

    return save


def _exposure_grid(ws: Workspace) -> None:
    """Draw each grade's PD in use, exposure, LGD, obligors and maturity as an editable table.

    An LGD or maturity that a grade lacks is shown as the one in force, and stored only if that cell is edited.
    """
    grades = list(ws.session.grades)
    settings = ws.session.settings
    unit = ws.unit
    rate = Rate(unit, is_share=True)
    columns: dict[str, Notation] = {
        rate.heading("PD in use"): rate,
        "Exposure (EAD)": MONEY,
        "LGD (%)": Rate("percent", is_share=True),
        "Obligors, if not the data's": OBLIGORS,
    }
    if settings.asset_class not in RETAIL:
        columns["Maturity (years)"] = YEARS

    def build_row(grade: Grade) -> Row:
        exposure = settings.exposure(grade)
        row = grade.pd_in_use, settings.given_ead(grade), exposure.unfloored_lgd, grade.book, exposure.maturity
        return row[: len(columns)]

    rows = tuple(map(build_row, grades))
    grade_grid(f"exposures {unit}", columns, grades, rows, saver_of_cells(_COLUMN_FIELDS), alt="Exposures by grade")
    if tiny := [grade.name for grade in grades if grade.lgd and grade.lgd < _LEAST_PLAUSIBLE_LGD]:
        st.warning(plain(f"The LGD is under 1% for {', '.join(tiny)}. That column is in percent: for 45%, write 45."))


def _scale_table_loader() -> None:
    """Let the analyst fill the grid of exposures from an uploaded or pasted table."""
    held = files.held("scale table")
    cells = in_session("pasted scale", "")
    unit: Slot[Unit] = in_session("unit of scale", "fraction", UNIT_NAMES)

    def load() -> None:
        source, content = files.given_table(held, cells)
        table = read_scale_table(content, unit.value)
        skipped = filing_actions.describe_unmatched_rows(workspace().session, table.rows, source)
        words = " ".join(["The table is loaded.", *table.notes, *skipped])
        if replacing(words, filing_actions.load_scale, table.rows, source):
            held.forget()
            cells.clear()

    with st.expander("Load or paste a table of grades", expanded=bool(cells.value or held.contents)):
        st.caption(
            "The heading has grade, and any of pd, ead, lgd, maturity, obligors, band_pd, band_low and band_high. It "
            "replaces those values. Rows for grades that this portfolio lacks are skipped."
        )
        files.file_or_cells("A CSV or Excel file of grades", "scale table", held, cells)
        with st.container(horizontal=True, vertical_alignment="bottom"):
            fields.choice("PDs without a unit are in", UNIT_NAMES, *unit.bound, width=200)
            fields.button("Load the table", "load scale", load)


def exposures(ws: Workspace, result: Result) -> None:
    """Draw the grid of exposures, and the ways of filling it: from the data, from a total, or from a table."""
    if ws.session.last_year:
        st.caption("The PDs in use are last year's signed ones, and stay as they are.")
    _exposure_grid(ws)
    if floor_notes := describe_floored_lgds(result.estimates):
        st.caption(plain(" ".join(floor_notes)))
    total = in_session("total exposure", None)
    in_data = filing_actions.exposures_in_data(ws.session)

    def spread() -> bool:
        if not isinstance(total.value, int | float):
            return complain("Give the total first.")
        return replacing("", filing_actions.spread_exposure, total.value)

    with st.container(horizontal=True, vertical_alignment="bottom"):
        if any(ws.session.grade(grade_id).ead != amount for grade_id, amount in in_data.items()):
            take = partial(replacing, "", filing_actions.take_exposures_from_data)
            fields.button("Take the exposures from the data", "take exposures", take, rests_on=COUNTS, type="primary")
        if len(result.estimates) > 1:
            fields.number("Or a total exposure", *total.bound, MONEY, optional=True, width=220)
            fields.button("Spread it by obligors", "spread exposure", spread, rests_on=COUNTS)
        setting_field(ws, "currency", width=120)
    _scale_table_loader()


def low_default(ws: Workspace) -> None:
    """Let the analyst mark the grades to which the benchmarks for few defaults apply."""
    names = {grade.id: grade.name for grade in ws.session.grades}
    marked = [grade.id for grade in ws.session.grades if grade.is_low_default]
    st.caption(
        "These benchmarks suit grades with few defaults. Pooled with weak grades, they say nothing of a good one. "
        f"If none is marked, they cover all grades of a portfolio with under {LOW_DEFAULT_LIMIT} defaults."
    )
    fields.several("Low-default grades", names, "low default", marked, saver(filing_actions.mark_low_default))
