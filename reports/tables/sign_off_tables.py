"""What is still missing from a session that is about to be signed."""

from pdprior.reports.tables.table import Table, columns
from pdprior.reports.tables.warning_tables import grades_in_words
from pdprior.sessions.analysis.filing import Filing
from pdprior.sessions.analysis.progress import is_confirmed
from pdprior.sessions.analysis.result import without_prior
from pdprior.sessions.analysis.unused_counts import unused_counts
from pdprior.sessions.document import Session


def _unconfirmed(session: Session) -> dict[str, list[str]]:
    """By the expert's name, the grades whose accepted round they have not confirmed. A derived round needs no confirmation."""
    grades_by_expert: dict[str, list[str]] = {}
    for grade in session.grades:
        accepted = session.accepted.get(grade.id)
        for round_ in map(session.round, accepted.rounds if accepted else ()):
            if round_.method != "derived" and not is_confirmed(session, round_.id):
                grades_by_expert.setdefault(session.expert(round_.expert).name, []).append(grade.name)
    return grades_by_expert


def missing_table(filing: Filing) -> Table:
    """The gaps in the scope, the priors and the confirmations, and the open warnings, each with its grades."""
    session, every_grade = filing.session, filing.names
    items: list[tuple[str, list[str], str]] = []
    if not session.about.portfolio.strip():
        items.append(("Scope", every_grade, "The portfolio is not described."))
    if not session.about.default_definition.strip():
        items.append(("Scope", every_grade, "The definition of default is not stated."))
    items += [("Confirmation", names, f"Not confirmed by {expert}.") for expert, names in _unconfirmed(session).items()]
    if session.typed_rows or all(notice.code != "unused_counts" for notice in filing.warnings):
        items += [("Warning", every_grade, notice.message) for notice in unused_counts(session)]
    items += [("Warning", names, notice.message) for notice, names in filing.warnings.items()]
    rows = [(kind, grades_in_words(names, filing.result), text) for kind, names, text in items]
    if lacking := without_prior(session):
        rows.insert(0, ("Prior", ", ".join(lacking), "No prior is accepted, so there is no PD."))
    return Table("Still missing or open", columns("Kind", "Grades", "What"), rows)
