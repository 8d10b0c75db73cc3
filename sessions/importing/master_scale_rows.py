"""The master scale from the option `scale`, applied before priors are derived and before grades are dropped."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from pdprior.engine.errors import InputError
from pdprior.sessions.actions.filing_actions import grade_named
from pdprior.sessions.actions.scale_actions import change_grade_table
from pdprior.sessions.importing.scale_table import read_scale_table
from pdprior.sessions.log import Edit
from pdprior.sessions.option_kinds import GivenTable

#: Values of the `Grade` fields in `_COORDINATE_FIELDS`, by grade name.
MasterScaleRows = Mapping[str, Mapping[str, float]]
_COORDINATE_FIELDS = ("band_pd", "pd_in_use")


def read_master_scale(options: Mapping[str, Any]) -> MasterScaleRows:
    """Return the rows of `options["scale"]` that have a `band_pd` or a PD in use, with only those fields."""
    given: GivenTable | None = options.get("scale")
    if given is None:
        return {}
    table = read_scale_table(given.content, decimal=given.decimal, encoding=given.encoding)
    rows = {name: {key: row[key] for key in _COORDINATE_FIELDS if key in row} for name, row in table.rows.items()}
    return {name: row for name, row in rows.items() if row}


def load_master_scale(edit: Edit, rows: MasterScaleRows) -> str:
    """Apply `rows` to the grades. Unmatched rows are skipped here, and reported when the full table is loaded."""
    fields_by_id = {}
    for name, row in rows.items():
        with suppress(InputError):
            fields_by_id[grade_named(edit.session, name).id] = row
    change_grade_table(edit, fields_by_id)
    return f"Loaded the master scale of {len(fields_by_id)} grades"
