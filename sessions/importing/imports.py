"""A panel's files become its experts' answers."""

from collections.abc import Mapping
from dataclasses import dataclass

from pdprior.elicitation.excalibur import Study, read_study
from pdprior.elicitation.shelf import read_shelf, table_within
from pdprior.elicitation.statements import Statements
from pdprior.engine.errors import InputError
from pdprior.engine.units import Unit
from pdprior.intake.forms.grid import read_rows
from pdprior.intake.forms.text import decode, without_encoding_option
from pdprior.intake.meanings.numbers import unit_of_bare_rates

_MAX_PANEL_BYTES = 10_000_000


@dataclass(frozen=True)
class Panel:
    """Either SHELF's views of a PD, or an EXCALIBUR study."""

    source: str
    #: By the expert's name. Empty for a study.
    views: dict[str, Statements]
    study: Study | None = None
    notes: tuple[str, ...] = ()

    @property
    def names(self) -> list[str]:
        """The names of the panel's experts."""
        return list(self.study.experts.values() if self.study else self.views)


def _decoded(content: bytes) -> str:
    """The text of a panel's file, for which the user has no option to name an encoding."""
    with without_encoding_option():
        return decode(content)[0]


def _is_excalibur(name: str, content: bytes) -> bool:
    """Whether this is an EXCALIBUR .dtt file, by its name or by the "QU=" in its header."""
    # Dropping the zero bytes makes UTF-16 readable too.
    header = content[:200].replace(b"\0", b"").upper()
    return name.lower().endswith(".dtt") or b"QU=" in header


def _unit_of_shelf_table(rows: list[list[str]], notes: list[str]) -> Unit:
    """The unit of the table's bare numbers. Raises a `Question` if its text or values suggest other than fractions."""
    if not rows:
        return unit_of_bare_rates([], [], "unit")
    headings = rows[0]
    is_roulette = any("]" in cell for row in rows[:2] for cell in row)
    if is_roulette:
        # Its cells count chips, and its headings after the first are bins such as (0,1].
        return unit_of_bare_rates([*notes, *headings[:1]], [], "unit")
    values = [cell for row in rows[1:] for cell in row[1:]]
    return unit_of_bare_rates([*notes, *headings], values, "unit")


def read_panel_files(name: str, content: bytes, realisations: bytes | None, unit: Unit | None) -> Panel:
    """Read a SHELF file, or an EXCALIBUR .dtt file with any `realisations` from its .rls.

    `unit` is that of a SHELF file's bare numbers. None takes them as fractions, or asks if that is in doubt.
    """
    if max(len(content), len(realisations or b"")) > _MAX_PANEL_BYTES:
        raise InputError(
            f"A panel's file may be at most {_MAX_PANEL_BYTES // 10**6} MB. Check that it is the right one."
        )
    if _is_excalibur(name, content):
        answers_text = _decoded(content)
        realisations_text = None if realisations is None else _decoded(realisations)
        return Panel(name, views={}, study=read_study(answers_text, realisations_text))
    if realisations is not None:
        raise InputError(f"Realisations go with an EXCALIBUR .dtt file, and '{name}' is not one.")
    rows, notes = table_within(read_rows(content))
    views = read_shelf(rows, unit or _unit_of_shelf_table(rows, notes))
    return Panel(name, views, notes=tuple(f"Left out: {note[:80]}" for note in notes))


def read_panel(files: Mapping[str, bytes], unit: Unit | None) -> Panel:
    """Read files that were uploaded together, by name: one SHELF file, or one .dtt file with any .rls."""
    realisation_names = [name for name in files if name.lower().endswith(".rls")]
    other_names = [name for name in files if name not in realisation_names]
    if len(other_names) != 1 or len(realisation_names) > 1:
        raise InputError("Upload one SHELF file, or one .dtt file with its .rls.")
    name = other_names[0]
    realisations = files[realisation_names[0]] if realisation_names else None
    return read_panel_files(name, files[name], realisations, unit)
