"""Loading an outside history, mapping the bank's grades to it, and using it for the priors."""

from functools import partial

import streamlit as st

from pdprior.engine.errors import InputError, listed
from pdprior.pages.analyst.sources import name_sources
from pdprior.pages.analyst.upload import Destination, upload
from pdprior.pages.common import display, fields, files, steps
from pdprior.pages.common.display import plain
from pdprior.pages.common.notation import Number
from pdprior.pages.common.slots import in_browser, in_session
from pdprior.pages.common.state import Workspace, announcing, change, doing, replacing, saver, workspace
from pdprior.reports.figures.scale_figures import ladders_figure
from pdprior.reports.tables import outside_tables
from pdprior.sessions.actions import outside_actions
from pdprior.sessions.actions.basis import OUTSIDE
from pdprior.sessions.actions.scale_actions import accept_outside
from pdprior.sessions.analysis import mapping
from pdprior.sessions.analysis.ladder import ladder_of
from pdprior.sessions.analysis.outside import outdated_grades, outside_statements, outside_view
from pdprior.sessions.analysis.priors import experts_prior
from pdprior.sessions.analysis.result import outdated_outside_notices
from pdprior.sessions.document import Outside, Session
from pdprior.sessions.importing.mapping_table import read_mapping_table
from pdprior.sessions.importing.outside_options import describe_unmatched_mapping_rows, map_from_table
from pdprior.sessions.options import OPTIONS

_EXPERTS = "The experts, as accepted"


def _destination(session: Session) -> Destination:
    held = session.outside.data if session.outside else None
    return Destination("outside", outside_actions.load_outside, "Use this history", OUTSIDE, held)


def weight_field(outside: Outside, label: str = "Weight beside the experts", width: int = 200) -> None:
    """Draw the field for the outside history's share of each prior."""
    save = saver(outside_actions.change_outside, field="weight")
    note = OPTIONS["external_weight"].help
    fields.rate(label, "outside weight", outside.weight, save, unit="percent", optional=False, help=note, width=width)


def _description_fields(outside: Outside) -> None:
    """Ask for its name, how far the PDs may differ, its weight, and why it is comparable."""
    with st.container(horizontal=True, vertical_alignment="bottom"):
        save_name = saver(outside_actions.change_outside, field="name")
        fields.text("Its name", "outside name", outside.name, save_name, max_chars=200, width=280)
        fields.number(
            "Our PDs may differ by a factor of",
            "outside factor",
            outside.factor,
            saver(outside_actions.change_outside, field="factor"),
            Number(least=1, most=100),
            help=OPTIONS["external_factor"].help,
            width=250,
        )
        weight_field(outside)
    fields.long_text(
        "Why is it comparable with this portfolio?",
        "outside reason",
        outside.reason,
        saver(outside_actions.change_outside, field="reason"),
        placeholder="Compare the obligors, the rating criteria and the definitions of default.",
    )


def _mapping_loader() -> None:
    """Let the analyst replace the mapping by an uploaded or pasted table."""
    held, cells = files.held("mapping"), in_session("pasted mapping", "")

    def load() -> None:
        _, content = files.given_table(held, cells)
        table = read_mapping_table(content)
        notes = describe_unmatched_mapping_rows(workspace().session, table)
        if replacing(" ".join(["The mapping is loaded.", *notes]), map_from_table, table):
            held.forget()
            cells.clear()

    with st.expander("Load or paste the mapping as a table", expanded=bool(cells.value or held.contents)):
        st.caption("It has the columns grade and external, and replaces the mapping above.")
        files.file_or_cells("A CSV or Excel file of the mapping", "mapping", held, cells)
        fields.button("Load the mapping", "load mapping", load)


def _mapping_fields(session: Session, outside: Outside) -> None:
    """Draw a choice of outside grade for each of the bank's, with any proposal from their names and any doubt."""
    grades, mapped = mapping.outside_grades(outside.data), mapping.mapping_of(session)
    on_offer = mapping.grades_and_notches(grades)
    st.markdown(f"**{plain(f'Which grade of {outside.name} is each of yours like?')}**")
    with st.container(horizontal=True):
        for grade in session.grades:
            chosen = mapped[grade.name]
            labels = {"": "Not mapped"} | {name: name for name in [*on_offer, chosen] if name}

            def save(outside_grade: str, name: str = grade.name) -> bool:
                return change(outside_actions.map_grades, {name: outside_grade})

            fields.choice(plain(grade.name), labels, f"mapped {grade.id}", chosen, save, width=138)
    by_name = mapping.proposed(list(mapped), grades)
    if new := {name: proposal for name, proposal in by_name.items() if proposal and not mapped[name]}:
        label = plain(f"Map {listed(list(new), 4)} by name")
        fields.button(label, "map by name", doing(outside_actions.map_grades, new), rests_on=OUTSIDE)
    try:
        mapping.require_mapping_in_order(session, outside.data)
    except InputError as error:
        st.warning(plain(str(error)))
    _mapping_loader()


def _accept() -> bool:
    return announcing("The outside history's priors are accepted.", accept_outside)


def accept_again_button(ws: Workspace) -> None:
    """Draw the button that brings the outside history's priors up to date."""
    fields.button(
        "Accept them again", "accept outside", _accept, rests_on=OUTSIDE, type="primary", disabled=ws.is_read_only
    )


def _use_for_priors(ws: Workspace, outside: Outside) -> None:
    """Say what the outside history does for the priors as things stand, with the button or link for the next step."""
    session = ws.session
    if outside.weight == 0:
        st.info("With a weight of 0 it gives no priors. It can still give the cycle.")
        return
    try:
        has_priors = bool(outside_statements(session))
    except InputError as error:
        st.error(plain(f"{error} With a weight of 0 it can still give the cycle."))
        return
    if not has_priors:
        st.info("Map at least one grade, and it can give priors. With two, the other grades are derived from them.")
    elif not session.pools_outside:
        with st.container(horizontal=True, vertical_alignment="center"):
            fields.button("Use it for the priors", "accept outside", _accept, rests_on=OUTSIDE, type="primary")
            if session.accepted:
                st.caption("It is pooled with the experts' accepted priors, at the weight above.")
            else:
                st.caption("It serves alone, until an expert's answers are accepted beside it.")
    elif outdated_grades(session):
        display.notices(outdated_outside_notices(session))
        accept_again_button(ws)
    else:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.success("Its priors are accepted.", width="stretch")
            steps.link("data", "See what it says of the cycle", tab="the-cycle")


def _show_priors(ws: Workspace, outside: Outside) -> None:
    """Draw the priors that the outside history gives now, beside the experts' accepted ones."""
    session = ws.session
    view = outside_view(session)
    if not view:
        return
    if len(session.grades) > 1:
        ladders = {outside_tables.ladder_name(outside): ladder_of(session, view)}
        if experts := {grade.id: prior for grade in session.grades if (prior := experts_prior(session, grade))}:
            ladders[_EXPERTS] = ladder_of(session, experts)
        figure = ladders_figure(ladders, _EXPERTS, ws.unit, outside_tables.ladder_name(outside))
        display.chart(figure, "The outside history's priors")
    display.table(outside_tables.mapping_table(session, as_accepted=False))


def _replace_or_remove(session: Session, outside: Outside) -> None:
    """Offer to load new counts in place of the outside history's, or to remove it."""
    is_replacing = in_browser(f"replacing outside {outside.data.sha256}", False)
    with st.container(horizontal=True, vertical_alignment="center"):
        fields.tick("Replace its file", *is_replacing.bound)
        remove = partial(replacing, "", outside_actions.remove_outside)
        fields.button("Remove the outside history", "remove outside", remove, rests_on=OUTSIDE)
    if is_replacing.value:
        upload(_destination(session))


def outside_history(ws: Workspace) -> None:
    """Draw the tab for an outside history: the upload, or all that concerns the one that is loaded."""
    session, outside = ws.session, ws.session.outside
    if outside is None:
        st.markdown(
            "An agency's or a pool's default counts can give your grades priors, and show whether your own years were "
            "calm. Load them by grade and year, in any shape that your own counts may have."
        )
        upload(_destination(session))
        return
    _description_fields(outside)
    _mapping_fields(session, outside)
    _use_for_priors(ws, outside)
    _show_priors(ws, outside)
    fields.tick(
        "Show its priors to the experts",
        "share outside",
        session.outside_shared == "now",
        saver(outside_actions.share_outside),
        help="They then see them while they answer, and each later round records that.",
    )
    display.table(outside_tables.graduation_table(session, outside))
    name_sources(outside.data)
    st.caption(plain(" ".join(outside.data.notes)))
    _replace_or_remove(session, outside)
