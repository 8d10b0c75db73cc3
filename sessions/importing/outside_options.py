"""What `calibrate` is told of an outside history and of the cycle, as actions on its session."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from pdprior.engine.errors import InputError, Remedy, listed
from pdprior.sessions.actions import outside_actions
from pdprior.sessions.actions.grade_names import describe_skipped_rows, spellings_of
from pdprior.sessions.actions.scale_actions import accept_outside
from pdprior.sessions.analysis.cycle import usable_cycle
from pdprior.sessions.analysis.mapping import mapping_of, outside_grades, proposed, require_mapping_in_order
from pdprior.sessions.analysis.outside import outside_statements
from pdprior.sessions.document import Data, Series, Session
from pdprior.sessions.importing.mapping_table import read_mapping_table
from pdprior.sessions.importing.yearly_series import read_yearly_table
from pdprior.sessions.log import Action, Edit, apply
from pdprior.sessions.option_kinds import NO_CYCLE, GivenTable

#: The fields of `Outside` that have an option of the same name after "external_".
_FIELDS = ("name", "weight", "factor", "reason")
#: The options after which the outside history's priors are accepted anew.
_BEAR_ON_PRIORS = ("external", "mapping", "external_factor", "external_weight")


def gives_priors(options: Mapping[str, Any]) -> bool:
    """Whether these parsed options bring an outside history that is to be pooled, so that an expert's prior is optional."""
    return "external" in options and options.get("external_weight") != 0


def may_be_a_series(error: InputError) -> InputError:
    """The error from reading the cycle's file as default counts, with the way to read it as a series."""
    remedies = Remedy("cycle_column"), Remedy("cycle_bad")
    return InputError(f"{error} If it is a yearly series, name its column and which way is bad.", remedies=remedies)


def _match_rows(scale: Mapping[str, str], table: Mapping[str, str]) -> dict[str, str]:
    """Return the session's grade name for each row name in `table` that matches a grade of `scale`."""
    grade_names = list(scale.values())
    matches = {}
    for name in table:
        if name in grade_names:
            matches[name] = name
        elif candidates := spellings_of(name, grade_names) or [scale[key] for key in spellings_of(name, scale)]:
            matches[name] = candidates[0]
    return matches


def _with_mapping_from_table(scale: Mapping[str, str], table: Mapping[str, str]) -> dict[str, str]:
    """The outside grade of each grade of the scale. `scale` has the session's name for each, by the data's.

    Rows that match no grade are skipped. Raises InputError if the remaining rows map no grade.
    """
    mapping = dict.fromkeys(scale.values(), "")
    mapping |= {grade_name: table[row_name] for row_name, grade_name in _match_rows(scale, table).items()}
    if not any(mapping.values()):
        raise InputError(
            f"The mapping maps none of this portfolio's grades. It has {listed(list(table), 30)}, and the grades are "
            f"{listed(list(mapping), 30)}.",
            remedies=(Remedy("mapping"),),
        )
    return mapping


def _describe_unmatched_rows(scale: Mapping[str, str], table: Mapping[str, str]) -> list[str]:
    """Return a note on the rows of `table` that have an external grade and match no grade of `scale`, if any."""
    matches = _match_rows(scale, table)
    skipped_names = [name for name, external_grade in table.items() if external_grade and name not in matches]
    names_without_row = [name for name in dict.fromkeys(scale.values()) if name not in matches.values()]
    return describe_skipped_rows("the mapping", skipped_names, names_without_row)


def _get_scale(session: Session) -> dict[str, str]:
    """Return the session's name for each grade, keyed by that name and by the data's."""
    scale = {name: name for name in mapping_of(session)}
    return scale | {grade.data_grade: grade.name for grade in session.grades if grade.data_grade}


def describe_unmatched_mapping_rows(session: Session, table: Mapping[str, str]) -> list[str]:
    """Return a note on the rows that `map_from_table` skips, if any."""
    return _describe_unmatched_rows(_get_scale(session), table)


def map_from_table(edit: Edit, table: Mapping[str, str]) -> str:
    """Replace the session's mapping by that of a table."""
    mapping = _with_mapping_from_table(_get_scale(edit.session), table)
    return outside_actions.map_grades(edit, mapping, whole_scale=True)


@dataclass(frozen=True)
class OutsideChoices:
    """The parsed `options` for an outside history and the cycle. Whatever is absent stays as the session has it."""

    options: Mapping[str, Any]
    #: The whole scale, best first and with any grades that are not calibrated: the session's names, by the data's.
    scale: Mapping[str, str]

    @cached_property
    def _mapping_table(self) -> dict[str, str]:
        """The table that the option `mapping` gives. Empty if that option is absent."""
        return read_mapping_table(self.options["mapping"].content) if "mapping" in self.options else {}

    def _cycle_content(self) -> Data | Series | None:
        """What the option `cycle` holds, or None if it names no file."""
        given, column, bad = (self.options.get(name) for name in ("cycle", "cycle_column", "cycle_bad"))
        if not isinstance(given, GivenTable):
            if column or bad:
                remedies = (Remedy("cycle"), Remedy("cycle_column"), Remedy("cycle_bad"))
                raise InputError("A yearly series takes its file, its column, and which way is bad.", remedies=remedies)
            return given if isinstance(given, Data) else None
        if bad is None:
            raise InputError(
                f"Say whether low or high values of '{column}' mark a bad year.", remedies=(Remedy("cycle_bad"),)
            )
        return read_yearly_table(given.name, given.content).series(str(column), bad)

    def _load(self, edit: Edit) -> str:
        """Load the outside history, with the index that the options choose."""
        words = outside_actions.load_outside(edit, self.options["external"])
        source = "none" if self.options.get("cycle") == NO_CYCLE else "outside"
        return f"{words}. {outside_actions.choose_cycle(edit, source)}"

    def _map(self, edit: Edit, had_mapping: bool) -> str:
        """Map the whole scale by the table if there is one, or else by names unless the session had a mapping."""
        data = outside_actions.mapped_counts(edit.session)
        if "mapping" in self.options:
            mapping = _with_mapping_from_table(self.scale, self._mapping_table)
            return outside_actions.map_grades(edit, mapping, whole_scale=True)
        if data is None or had_mapping:
            return "Kept the mapping"
        by_name = proposed(list(self.scale.values()), outside_grades(data))
        return outside_actions.map_grades(edit, by_name, whole_scale=True)

    def _actions(self, before: Session) -> Iterator[Action]:
        options = self.options
        if "external" in options:
            yield self._load
        elif options.get("cycle") == NO_CYCLE:
            yield partial(outside_actions.choose_cycle, source="none")
        if fields := {name: options[f"external_{name}"] for name in _FIELDS if f"external_{name}" in options}:
            yield partial(outside_actions.change_outside, **fields)
        if content := self._cycle_content():
            yield partial(outside_actions.load_cycle_file, content=content)
        if "cycle_reason" in options:
            yield partial(outside_actions.give_cycle_reason, reason=options["cycle_reason"])
        if options.keys() & {"external", "cycle", "mapping"}:
            yield partial(self._map, had_mapping=bool(before.mapping))

    def applied(self, session: Session, actor: str) -> Session:
        """The session with each choice made and logged, and the outside history's priors accepted."""
        for action in list(self._actions(session)):
            session = apply(session, action, actor)
        has_weight = session.outside is not None and session.outside.weight > 0
        if has_weight and self.options.keys() & set(_BEAR_ON_PRIORS) and outside_statements(session):
            session = apply(session, accept_outside, actor)
        if self.options.get("cycle", NO_CYCLE) != NO_CYCLE:
            # A file that was given for nothing else must be of use.
            usable_cycle(session)
        data = outside_actions.mapped_counts(session)
        if data and "mapping" in self.options:
            require_mapping_in_order(session, data)
        return session

    def notes(self, session: Session) -> list[str]:
        """How the files that were given were read and mapped. `session` is the one with these choices made."""
        contents: Sequence[Data | Series | None] = (
            session.outside.data if session.outside and "external" in self.options else None,
            session.cycle_file.content if session.cycle_file and "cycle" in self.options else None,
        )
        notes = [f"{content.source}: {note}" for content in contents if content for note in content.notes]
        notes += _describe_unmatched_rows(self.scale, self._mapping_table)
        pairs = [f"{row.grade} to {row.outside}" for row in session.mapping if row.outside]
        if pairs and "mapping" not in self.options and any(isinstance(content, Data) for content in contents):
            notes.append(
                f"No mapping was given, so the grades are mapped as they were, or by name: {listed(pairs, 30)}."
            )
        return notes
