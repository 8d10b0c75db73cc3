"""The master scale, as a table to read and as a flat file for the bank's systems."""

from pathlib import Path

from pdprior.engine.errors import listed
from pdprior.reports.tables.filing_tables import KEPT_NOTE
from pdprior.reports.tables.table import Table, Value, columns
from pdprior.sessions.analysis.master_scale import MasterScale
from pdprior.sessions.files import write_file

_TITLE = "Master scale"


def master_table(scale: MasterScale) -> Table:
    """Each grade's final PD, with any band and a flag where the PD is outside it."""
    rows = [
        (
            row.grade.name,
            row.final_pd,
            row.grade.band_low,
            row.grade.band_high,
            f"⚠ {row.place_in_band.capitalize()} its band" if row.place_in_band else "",
            row.best_estimate,
        )
        for row in scale.rows
    ]
    bands = ("Band from", "stated"), ("Band to", "stated")
    header = columns("Grade", ("Final PD", "rate"), *bands, "Outside its band", ("Best estimate", "rate"))
    state = f"Signed off on {scale.signed_on:%d %B %Y}." if scale.signed_on else "Not signed off yet."
    note = f"The final PD is the one to file. The best estimate is before margins and floor. {state}"
    if scale.is_kept:
        note += f" {KEPT_NOTE}"
    if scale.lacking:
        note += f" It is incomplete: no prior is accepted for {listed(scale.lacking, 25)}."
    return Table(_TITLE, header, rows, note).without_empty_columns()


def flat_master_table(scale: MasterScale) -> Table:
    """The master scale under the column names that programs rely on. Only a scale with bands has `outside_band`."""
    signed_on = scale.signed_on.isoformat() if scale.signed_on else None
    rates = ((name, "rate") for name in ("band_low", "band_high", "best_estimate", "final_pd"))
    header = columns("grade", *rates, "signed_on", "session_hash")
    rows: list[list[Value]] = []
    for row in scale.rows:
        bands = row.grade.band_low, row.grade.band_high
        rows.append([row.grade.name, *bands, row.best_estimate, row.final_pd, signed_on, scale.session_hash])
        if scale.has_bands:
            rows[-1].append(row.place_in_band)
    return Table(_TITLE, header + columns("outside_band") if scale.has_bands else header, rows)


def write_master_scale(table: Table, path: Path) -> None:
    """Write the flat table as CSV. It has no byte-order mark, which programs would read as part of the first heading."""
    write_file(path, table.to_csv("utf-8"))
