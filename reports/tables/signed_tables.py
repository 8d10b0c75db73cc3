"""The final PDs as a signed session stores them, which can be shown without a fit."""

from contextlib import suppress
from typing import Any

from pdprior.reports.tables.table import Table, columns
from pdprior.sessions.document import Session

#: By its key among the stored figures: each column's heading and kind.
_COLUMNS = {
    "final_pd": ("Final PD", "rate"),
    "best_estimate": ("Best estimate", "rate"),
    "risk_weight": ("Risk weight", "percent"),
    "rwa": ("RWA", "money"),
}


def signed_table(session: Session) -> Table | None:
    """The final PDs that were signed. None if the session is not signed, or its file holds none that can be read."""
    if session.sign_off is None or session.results is None:
        return None
    figures: Any = session.results.figures
    with suppress(KeyError, TypeError, ValueError, OverflowError):
        rows = [
            (str(grade["name"]), *(None if grade[key] is None else float(grade[key]) for key in _COLUMNS))
            for grade in figures["filing"]["grades"]
        ]
        note = (
            f"Signed off by {session.sign_off.by} on {session.sign_off.time:%d %b %Y}, and computed by pdprior "
            f"{session.results.version}. Everything below is computed afresh."
        )
        if any(rwa is not None for *_, rwa in rows):
            note = " ".join([note, *session.settings.exposure().describe_scaling()])
        header = columns("Grade", *_COLUMNS.values())
        return Table(
            "Final PDs as signed", header, rows, note, currency=session.settings.currency
        ).without_empty_columns()
    return None
