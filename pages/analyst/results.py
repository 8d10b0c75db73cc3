"""What the pages that show a result share."""

from collections.abc import Iterable, Sequence

import streamlit as st

from pdprior.engine.distribution import Distribution
from pdprior.engine.errors import CYCLE_UNRELATED, MISFIT, ORDER_CHANGES_PRIORS, OUTSIDE_STALE, STALE, Notice, listed
from pdprior.pages.analyst.outside import accept_again_button
from pdprior.pages.common import display, fields, steps
from pdprior.pages.common.guards import end_and_point_to, point_to
from pdprior.pages.common.state import Workspace, doing
from pdprior.reports.tables.fit_wording import wording_of
from pdprior.reports.tables.outside_tables import cycle_sentences
from pdprior.reports.tables.result_tables import model_name
from pdprior.reports.tables.warning_tables import with_names
from pdprior.sessions.actions.basis import ANSWERS
from pdprior.sessions.actions.outside_actions import choose_cycle
from pdprior.sessions.actions.scale_actions import derive_priors
from pdprior.sessions.actions.session_actions import change_settings
from pdprior.sessions.analysis.ladder import out_of_order
from pdprior.sessions.analysis.result import Estimate, Result, result_of, without_prior
from pdprior.sessions.analysis.unused_counts import unused_counts
from pdprior.sessions.analysis.warnings import grades_by_notice
from pdprior.sessions.document import DEFAULT_SETTINGS, Session
from pdprior.sessions.options import OPTIONS, parsed

#: By option: the words of the button that takes a warning's remedy. The others are for the user to choose.
_BUTTONS = {
    "rho": "Estimate the correlation from the data",
    "robust_weight": "Let the data overrule the experts",
    "ordered": "Fit each grade on its own",
    "basis": "Use the posterior mean",
    "central_tendency": "Calibrate to the long-run average",
}
#: By a warning's code: the page, the words of a link to it, and the tab on which it is mended.
_LINKS = {
    "window_unchecked": ("data", "Compare them with a longer history", "the-cycle"),
    "external_conflict": ("data", "Check the outside history", "outside-history"),
    "external_needs_reason": ("data", "Give the reason", "outside-history"),
    "cycle_needs_reason": ("data", "Give the reason", "the-cycle"),
    "no_new_year": ("data", "Add the new year's counts", ""),
    "outside_band": ("final", "See the master scale", "master-scale"),
    "mostly_judgement": ("final", "Add a margin A", "margins-a-and-b"),
}


def require_estimate(ws: Workspace) -> Estimate:
    """The estimate of the grade in view. Without an accepted prior, the page says where to get one and ends."""
    estimate = result_of(ws.session).estimate_of(ws.grade)
    if estimate is None and ws.session.rounds_of(ws.grade.id):
        end_and_point_to(f"No prior has been accepted for {ws.grade.name} yet.", "rounds.py", "Accept a round")
    if estimate is None:
        end_and_point_to(
            f"There is no expert's prior for {ws.grade.name} yet.", "elicit.py", "Give the expert's answers"
        )
    return estimate


def require_result(ws: Workspace) -> Result:
    """The session's result. Without any accepted prior, the page says where to get one and ends."""
    result = result_of(ws.session)
    if not result.estimates and ws.session.rounds:
        end_and_point_to("No prior has been accepted yet.", "rounds.py", "Accept a round")
    if not result.estimates:
        end_and_point_to("There is no expert's prior yet.", "elicit.py", "Give the expert's answers")
    return result


def compute_result(ws: Workspace, result: Result, only: Estimate | None = None) -> None:
    """Say which grades and counts the fit leaves out, then fit all grades, or what `only` needs, under a progress bar."""
    lacking = without_prior(ws.session)
    sentence = wording_of(result).left_out
    if only is None:
        sentence = sentence or "These figures leave out {names}, for want of an accepted prior."
    if lacking and sentence:
        st.warning(display.plain(sentence.format(names=", ".join(lacking))))
    if unused := unused_counts(ws.session):
        display.notices(unused)
        st.page_link("data.py", label="Go to the counts", icon=":material/arrow_forward:")
    with display.progress("Fitting the model…") as progress:
        result.compute(progress, only)


def compute_portfolio(ws: Workspace, result: Result) -> None:
    """Say if no grade has data, then fit them all, as `compute_result` does."""
    if not any(estimate.history.total_obligors for estimate in result.estimates):
        point_to("There are no default data, so these figures rest on the priors alone.", "data.py", "Load data")
    compute_result(ws, result)


def compute_estimate(ws: Workspace, estimate: Estimate) -> None:
    """Say if the grade in view has no data, then fit what its estimate needs, as `compute_result` does."""
    if not estimate.history.total_obligors:
        basis = "its prior and the other grades' data" if estimate.has_data else "the prior alone"
        point_to(
            f"There are no default data for {ws.grade.name}, so these figures rest on {basis}.", "data.py", "Load data"
        )
    compute_result(ws, estimate.result, only=estimate)


def name_the_model(estimate: Estimate) -> None:
    """Say in a caption which model the figures rest on, and where to change it."""
    page = "Rating scale" if len(estimate.result.estimates) > 1 else "Posterior"
    st.caption(display.plain(f"{model_name(estimate)}. Change it on the {page} page."))


def shares_tab(session: Session) -> str:
    """The label of the tab on what the estimate rests on."""
    return "Who said what" if session.outside else "How much rests on the expert"


def tell_of_cycle(result: Result) -> None:
    """Say how the bank's years compare with the index of the cycle, or why an index that was chosen is not used."""
    if result.why_no_cycle and result.years:
        st.warning(display.plain(result.why_no_cycle))
    for paragraph in cycle_sentences(result):
        st.markdown(display.plain(paragraph))


def derive_again_button(ws: Workspace) -> None:
    """Draw the button that brings the derived priors up to date."""
    fields.button("Derive them again", "derive again", doing(derive_priors), rests_on=ANSWERS, disabled=ws.is_read_only)


def warn_of_order(ws: Workspace, priors: dict[str, Distribution], subject: str) -> None:
    """Warn if these priors, by grade id, are out of the grades' order. `subject` names them in the warning."""
    if phrases := out_of_order(ws.session, priors, ws.unit):
        message = f"{subject} are out of order: {listed(phrases, 4)}. Ask for another look, or reorder the grades."
        st.warning(display.plain(message))


def warn_of_fit(ws: Workspace, result: Result, estimates: Sequence[Estimate]) -> None:
    """Warn of what casts doubt on these grades' posteriors. A warning of the whole fit says that it is all the grades'."""
    concerned = {other.position for estimate in estimates for other in estimate.fitted_with}
    fitted_together = [estimate for estimate in result.estimates if estimate.position in concerned]
    shown = {notice for estimate in estimates for notice in estimate.fit_warnings}
    named = {notice: names for notice, names in grades_by_notice(fitted_together).items() if notice in shown}
    warn(ws, result, with_names(named, result, most_of_a_kind=1))


def _place_among_warnings(notice: Notice) -> int:
    """A key for sorting. A misfit comes first, since it can cause the others.

    The order's warning comes last, so that it stands by the offer of another order.
    """
    if notice.code == MISFIT:
        return 0
    return 2 if notice.code == ORDER_CHANGES_PRIORS else 1


def warn(ws: Workspace, result: Result, notices: Iterable[Notice]) -> None:
    """Show each warning once, with its way out as a button where there is one."""
    by_code: dict[str, list[Notice]] = {}
    for notice in sorted(dict.fromkeys(notices), key=_place_among_warnings):
        by_code.setdefault(notice.code, []).append(notice)
    for code, group in by_code.items():
        display.notices(group)
        if code == STALE:
            derive_again_button(ws)
        elif code == OUTSIDE_STALE:
            accept_again_button(ws)
        elif code == CYCLE_UNRELATED:
            fields.button("Go without the index", "drop index", doing(choose_cycle, "none"))
        elif code in _LINKS:
            steps.link(*_LINKS[code])
        else:
            _remedy_button(group[0])
    has_older_order = result.fit.scale_prior and result.settings.order_prior != DEFAULT_SETTINGS.order_prior
    if has_older_order and not ws.session.sign_off:
        _offer_recommended_order(result, is_explained=ORDER_CHANGES_PRIORS in by_code)


def _remedy_button(notice: Notice) -> None:
    """Draw a button that makes all the changes of settings that this warning advises, if it advises any."""
    label = next((_BUTTONS[remedy.option] for remedy in notice.remedies if remedy.option in _BUTTONS), None)
    if label:
        settings = parsed({remedy.option: remedy.value for remedy in notice.remedies})
        fields.button(label, f"remedy {notice.code}", doing(change_settings, **settings))


def _offer_recommended_order(result: Result, is_explained: bool) -> None:
    """Draw a button that switches to the recommended order, with the reason unless a warning has given it."""
    orders = OPTIONS["order_prior"].alternatives
    used = orders[result.settings.order_prior]
    recommended = orders[DEFAULT_SETTINGS.order_prior]
    with st.container(horizontal=True, vertical_alignment="center"):
        switch = doing(change_settings, order_prior=DEFAULT_SETTINGS.order_prior)
        fields.button(f"Use the {recommended.label.lower()} order", "use recommended order", switch)
        if not is_explained:
            st.caption(
                f"This session uses the {used.label.lower()} order, which is no longer recommended. {used.meaning}"
            )
