"""What `calibrate` is told beyond priors, counts and settings, as actions on its session."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal

from pdprior.engine.errors import InputError, Remedy
from pdprior.engine.units import parse_rate
from pdprior.sessions.actions import filing_actions, review_actions, session_actions
from pdprior.sessions.document import Session
from pdprior.sessions.importing.scale_table import ScaleTable, read_scale_table
from pdprior.sessions.importing.threshold_table import read_threshold_table
from pdprior.sessions.log import Action, Edit, apply
from pdprior.sessions.option_kinds import GivenTable

#: The options that are also fields of `Grade`.
_OF_EACH_GRADE = ("lgd", "ead")
#: The labels of the options that a column in the table of grades overrides.
_OVERRIDDEN_LABELS = {"lgd": "LGD", "ead": "EAD", "maturity": "maturity"}
#: The options that are fields of `About`.
_ABOUT = ("title", "portfolio", "default_definition")
#: Such as "B[AAA,AA]=5%:reason". The groups are the category, any grades, the share and the reason.
_ADD_ON = re.compile(r"\s*([AB])\s*(?:\[(.*?)\])?\s*=([^:]*):(.*)", re.IGNORECASE | re.DOTALL)


@dataclass(frozen=True)
class FilingChoices:
    """The parsed `options` that change more than a setting. Whatever is absent stays as the session has it."""

    options: Mapping[str, Any]
    #: Grades of the data or the priors that are not being calibrated, and that the table may still list.
    other_grades: Sequence[str] = ()
    #: Whether any exposures in the data are newer than the session's.
    has_new_exposures: bool = True

    @cached_property
    def _table(self) -> ScaleTable | None:
        """The table of grades that the option `scale` gives, or None if it gives none."""
        given: GivenTable | None = self.options.get("scale")
        if given is None:
            return None
        return read_scale_table(given.content, decimal=given.decimal, encoding=given.encoding)

    @property
    def _rows(self) -> dict[str, dict[str, float]]:
        """The rows of the table of grades, without those of `other_grades`."""
        rows = self._table.rows if self._table else {}
        return {name: row for name, row in rows.items() if name not in self.other_grades}

    def _actions(self) -> Iterator[Action]:
        """The actions that make these choices. Where two set the same field, the later one wins."""
        options = self.options
        # Exposures in the data replace a session's, which belong to older data. Options and the table replace both.
        if self.has_new_exposures:
            yield filing_actions.take_exposures_from_data
        grade_fields = {name: options[name] for name in _OF_EACH_GRADE if name in options}
        yield partial(filing_actions.give_every_grade, **grade_fields)
        if "maturity" in options:
            yield filing_actions.clear_grade_maturities
        if self._table:
            yield partial(filing_actions.load_scale, rows=self._rows, source=options["scale"].name)
        if "add_on" in options:
            yield lambda edit: filing_actions.remove_margins(edit, [add_on.id for add_on in edit.session.add_ons])
            yield from map(_action_for_add_on, options["add_on"])
        if "bad_years" in options:
            yield partial(filing_actions.mark_bad_years, years=options["bad_years"])
        if "low_default_grades" in options:
            names = [name for name in options["low_default_grades"] if name not in self.other_grades]
            yield lambda edit: filing_actions.mark_low_default(edit, _grade_ids(edit.session, names))
        if "thresholds" in options:
            yield partial(review_actions.set_thresholds, by_test=read_threshold_table(options["thresholds"].content))
        if about := {name: options[name] for name in _ABOUT if name in options}:
            yield partial(session_actions.describe, **about)

    @property
    def note_on_signed_pds(self) -> str:
        """That a signed session's final PDs are in use, and not any that the table of grades has."""
        note = "The PDs in use are the final PDs that were signed"
        if self._table and any("pd_in_use" in row for row in self._table.rows.values()):
            return f"{note}, and not those in {self.options['scale'].name}."
        return f"{note}."

    def applied(self, session: Session, actor: str) -> Session:
        """The session with each choice made and logged."""
        for action in self._actions():
            session = apply(session, action, actor)
        return session

    def notes(self, before: Session) -> list[str]:
        """The table's own notes, and what replaces what where the user has given both.

        `before` is the session without these choices.
        """
        notes = []
        if self._table:
            notes += self._table.notes
            notes += filing_actions.describe_unmatched_rows(before, self._rows, self.options["scale"].name)
        if "add_on" in self.options and before.add_ons:
            replaced = "; ".join(filing_actions.describe(before, add_on) for add_on in before.add_ons)
            notes.append(f"The add-ons given replace all of the session's margins, which were: {replaced}.")
        for field, label in _OVERRIDDEN_LABELS.items():
            if self._table and any(field in row for row in self._table.rows.values()):
                source = self.options["scale"].name
                notes.append(f"Where {source} gives a grade's {label}, that replaces any other.")
        if "ead" in self.options and filing_actions.exposures_in_data(before):
            notes.append("The EAD given for every grade replaces the exposures in the data.")
        return notes


def _grade_ids(session: Session, names: Sequence[str]) -> list[str]:
    """The ids of the grades with these names. Blank names are skipped, and unknown ones refused."""
    return [filing_actions.grade_named(session, name.strip()).id for name in names if name.strip()]


def _add_on_share(text: str) -> float:
    """An add-on's share of the best estimate, as a fraction. Refuses one whose unit looks like a slip."""
    if "bp" in text.lower():
        raise InputError(f"An add-on is a share of the best estimate, such as 10%, and not a rate like {text.strip()}.")
    share = parse_rate(text)
    if "%" not in text and share > 1:
        raise InputError(f"An add-on of {text.strip()} would be {share:.0%}. Write it with its percent sign.")
    return share


def _action_for_add_on(text: str) -> Action:
    """The action that adds the margin which `text` describes, such as "A=10%:reason"."""
    match = _ADD_ON.fullmatch(text)
    if not match:
        raise InputError(
            f'\'{text}\' is no add-on. Write "A=10%:reason", or "B[AAA,AA]=5%:reason" for some grades.',
            remedies=(Remedy("add_on"),),
        )
    letter, bracketed, share_text, reason = match.groups()
    if bracketed is not None and not bracketed.replace(",", "").strip():
        raise InputError(
            f"The add-on '{text}' names no grade in its brackets. Name some, or drop the brackets for all."
        )
    category: Literal["A", "B"] = "A" if letter.upper() == "A" else "B"
    grade_names = bracketed.split(",") if bracketed else []
    share = _add_on_share(share_text)

    def add(edit: Edit) -> str:
        return filing_actions.add_margin(edit, category, share, reason, _grade_ids(edit.session, grade_names))

    return add
