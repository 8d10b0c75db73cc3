"""The parts of a report that say what was done, by whom and from what."""

from collections.abc import Iterator

from pdprior.engine.defaults import ASSET_CLASSES, REGIMES
from pdprior.engine.units import Unit
from pdprior.reports.documents.section import Item
from pdprior.reports.figures import result_figures
from pdprior.reports.tables import data_tables, outside_tables, prior_tables, result_tables
from pdprior.reports.tables.table import Table, columns, item_table
from pdprior.sessions.analysis.outside import outside_prior
from pdprior.sessions.analysis.result import Estimate
from pdprior.sessions.document import Grade, Session
from pdprior.sessions.remedies import as_flags

#: The most rounds of one grade that a chart shows.
_MOST_CURVES = 8


def log_table(session: Session) -> Table:
    """Who did what and when, with the start of each entry's hash."""
    rows = [
        (number, f"{entry.time:%Y-%m-%d %H:%M:%S}", entry.actor, entry.action, entry.hash[:12])
        for number, entry in enumerate(session.log, 1)
    ]
    note = "Each entry hashes the one before. That shows damage and edits by hand; it is no signature."
    return Table("Log", columns(("No.", "count"), "Time (UTC)", "Who", "What", "Hash"), rows, note)


def definitions(session: Session, estimates: list[Estimate]) -> Table:
    """What the report is about: the portfolio, the model and the capital rules, and the session's revision and sign-off."""
    about, settings, sign_off = session.about, session.settings, session.sign_off
    revision = str(session.revision)
    if session.last_year and session.origin == session.last_year.origin:
        revision += f" of the annual review of '{session.last_year.origin.title}'"
    elif session.origin:
        revision += f", copied from '{session.origin.title}'"
    rows = [
        ("Portfolio", about.portfolio or "Not stated"),
        ("Definition of default", about.default_definition or "Not stated"),
        ("Horizon", about.horizon or "Not stated"),
    ]
    if about.brief:
        rows.append(("Brief to the experts", about.brief))
    rows += [
        ("Model", result_tables.model_name(estimates[0]) if estimates else "None"),
        ("Capital rules", f"{REGIMES[settings.regime]}, {ASSET_CLASSES[settings.asset_class].lower()}"),
        ("Maturity", _describe_maturity(session)),
        ("Revision", revision),
        ("Signed off", f"By {sign_off.by} on {sign_off.time:%Y-%m-%d}" if sign_off else "Not yet"),
    ]
    return item_table("Definitions", [(name, text, "text") for name, text in rows])


def _describe_maturity(session: Session) -> str:
    """Return the maturity of all grades, or its range if they differ."""
    maturities = [session.settings.exposure(grade).maturity for grade in session.grades]
    if min(maturities) == max(maturities):
        return f"{maturities[0]:g} years"
    return f"{min(maturities):g} to {max(maturities):g} years, by grade"


def acceptance(session: Session, grade: Grade) -> str | None:
    """Which prior was accepted for a grade, by whom, and whether data were loaded by then. None if none was."""
    if not session.has_prior(grade):
        return None
    accepted = session.accepted.get(grade.id)
    if accepted is None:
        return f"The prior is {prior_tables.accepted_name(session, grade)}."
    order = "had already been" if accepted.after_data else "had not yet been"
    return (
        f"Accepted: {prior_tables.accepted_name(session, grade)}, by {accepted.by} on {accepted.time:%Y-%m-%d}. "
        f"Default data {order} loaded into the session when the prior was accepted."
    )


def rounds(session: Session, unit: Unit) -> Iterator[Item | None]:
    """For each grade that has rounds: their table, the acceptance, and each round's feedback and confirmation.

    In a session of several grades, a chart compares a grade's rounds if experts gave more than one.
    """
    confirmations = {confirmation.round: confirmation for confirmation in session.confirmations}
    for grade in session.grades:
        grade_rounds = session.rounds_of(grade.id)
        if not grade_rounds:
            continue
        yield prior_tables.rounds_table(session, grade_rounds, unit, f"Rounds: {grade.name}")
        yield acceptance(session, grade)
        for round_ in grade_rounds:
            label = session.round_label(round_)
            if round_.shown.remarks and round_.method != "derived":
                yield f"Feedback shown with {label}: {' '.join(round_.shown.remarks)}"
            if round_.after_outside:
                yield f"{label} was recorded after an outside history had been shown to the experts."
            if confirmation := confirmations.get(round_.id):
                yield f"{label} was confirmed as final by {confirmation.by} on {confirmation.time:%Y-%m-%d}."
        given_by_experts = sum(round_.method != "derived" for round_ in grade_rounds)
        if given_by_experts > 1 and len(session.grades) > 1:
            yield overlay(session, grade, unit)


def overlay(session: Session, grade: Grade, unit: Unit) -> Item:
    """The priors of a grade's newest rounds, and any from an outside history, on one chart."""
    priors = {session.round_label(round_): round_.prior for round_ in session.rounds_of(grade.id)[-_MOST_CURVES:]}
    if session.outside and (prior := outside_prior(session, grade)):
        priors[outside_tables.ladder_name(session.outside)] = prior
    return result_figures.overlay(priors, unit)


def data_source(session: Session) -> Iterator[Item]:
    """Where the data came from, how they were read and their totals; or a sentence to say that there are none."""
    data = session.data
    if data is None:
        yield "No default data are loaded, so the figures rest on the prior alone."
        return
    notes = [f"Source: {data.source}."]
    if data.reading:
        notes.append(f"Options for reading: {as_flags(data.reading.options)}")
    if data.sha256:
        notes.append(f"SHA-256: {data.sha256}")
    for file in data.added:
        notes.append(f"Added: {file.source}." + (f" SHA-256: {file.sha256}" if file.sha256 else ""))
        if file.reading:
            notes.append(f"Options for reading {file.source}: {as_flags(file.reading.options)}")
    notes += data.notes
    yield Table("How the data were read", columns("Note"), [(note,) for note in notes])
    yield data_tables.totals_table(data)
