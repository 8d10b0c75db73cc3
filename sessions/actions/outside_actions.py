"""Changes to a session's outside history, its mapping, and the index of the cycle."""

from collections.abc import Mapping
from math import isclose
from pathlib import PurePath

from pdprior.engine.cycle import LEAST_YEARS
from pdprior.engine.errors import InputError, Remedy, listed
from pdprior.engine.regulation.averages import yearly_rates
from pdprior.sessions.actions.session_actions import in_words
from pdprior.sessions.analysis.cycle import bank_years, index_of_series, usable_cycle
from pdprior.sessions.analysis.mapping import mapping_of, outside_grades, place_of, proposed
from pdprior.sessions.document import CycleFile, Data, MappedGrade, Outside, Series, Session
from pdprior.sessions.log import Edit

_LONGEST_NAME = 200


def _require_outside(session: Session) -> Outside:
    if session.outside is None:
        raise InputError("There is no outside history. Load one first.", remedies=(Remedy("external"),))
    return session.outside


def _require_years(data: Data) -> None:
    """Refuse outside counts that have too few years to show how years differ."""
    years = {year for counts in data.counts for year in yearly_rates(counts.history)}
    if len(years) < LEAST_YEARS:
        raise InputError(
            f"An outside history needs counts for {LEAST_YEARS} years or more, year by year, and {data.source} has "
            f"{len(years) or 'none'}. Load a longer one."
        )


def _name_from_file(data: Data) -> str:
    """A first name for outside counts. Those that came from no file have no hash."""
    stem = PurePath(data.source).stem[:_LONGEST_NAME] if data.sha256 else ""
    return stem or "Outside history"


def _is_same_source(earlier: Data, later: Data) -> bool:
    """Whether these are later counts from the same source: most of the grades and years in both have about as many obligors."""
    first, second = (
        {
            (counts.grade, year): size
            for counts in data.counts
            for year, size in zip(counts.years or (), counts.obligors, strict=False)
        }
        for data in (earlier, later)
    )
    are_alike = [isclose(first[cell], second[cell], rel_tol=0.02) for cell in first.keys() & second.keys()]
    return sum(are_alike) > len(are_alike) / 2


def mapped_counts(session: Session) -> Data | None:
    """The counts to whose grades the mapping refers: the outside history's, or else those of the cycle's file."""
    if session.outside:
        return session.outside.data
    content = session.cycle_file.content if session.cycle_file else None
    return content if isinstance(content, Data) else None


def _stop_sharing(edit: Edit) -> None:
    """The analyst's choice to share was about the earlier counts."""
    if edit.session.outside_shared == "now":
        edit.session.outside_shared = "earlier"
        edit.consequences.append("The experts are no longer shown an outside history")


def load_outside(edit: Edit, data: Data) -> str:
    """Load an outside history, or new counts for the one that is there. Priors that were accepted stay until replaced.

    A first history also gives the index of the cycle, unless one is chosen. Grades are mapped where their names allow.
    """
    session = edit.session
    _require_years(data)
    earlier = session.outside
    if earlier is None:
        session.outside = Outside(name=_name_from_file(data), data=data)
        if session.settings.cycle_source == "none":
            session.settings = session.settings.changed(cycle_source="outside")
    elif _is_same_source(earlier.data, data):
        has_own_name = earlier.name != _name_from_file(earlier.data)
        session.outside = earlier.changed(data=data, name=earlier.name if has_own_name else _name_from_file(data))
    else:
        session.outside = earlier.changed(data=data, name=_name_from_file(data), reason="")
        edit.consequences.append(f"These counts are not those of {earlier.name}, so its name and reason are gone")
        _stop_sharing(edit)
    grades = outside_grades(data)
    mapping = mapping_of(session)
    if lost := [name for name, outside in mapping.items() if outside and place_of(outside, grades) is None]:
        edit.consequences.append(f"The new file lacks the grades to which {listed(lost)} were mapped")
    kept = {name: outside for name, outside in mapping.items() if outside and name not in lost}
    _store_mapping(session, dict.fromkeys(mapping, "") | kept if kept else proposed(list(mapping), grades))
    kind = "a simulated" if data.simulated else "an"
    return f"Loaded {kind} outside history: {data.source}"


def remove_outside(edit: Edit) -> str:
    """Remove the outside history, with its priors and its index."""
    session = edit.session
    name = _require_outside(session).name
    session.outside, session.outside_priors = None, {}
    if mapped_counts(session) is None:
        session.mapping = ()
    if session.settings.cycle_source == "outside":
        session.settings = session.settings.changed(cycle_source="none")
    _stop_sharing(edit)
    return f"Removed the outside history {name}"


def change_outside(edit: Edit, /, **fields: object) -> str:
    """Change the outside history's name, reason, factor or weight."""
    outside = _require_outside(edit.session)
    fields = {name: value.strip() if isinstance(value, str) else value for name, value in fields.items()}
    factor = fields.get("factor", 1)
    if not isinstance(factor, int | float) or not 1 <= factor <= 100:
        raise InputError(
            f"The PDs may differ by a factor from 1 to 100, where 2 means from half to double; got {factor}.",
            remedies=(Remedy("external_factor"),),
        )
    edit.session.outside = outside.changed(**fields)
    changes = {f"external_{name}": value for name, value in fields.items()}
    return f"Set {in_words(changes)}"


def _store_mapping(session: Session, mapping: Mapping[str, str]) -> None:
    rows = tuple(MappedGrade(grade=name, outside=outside) for name, outside in mapping.items())
    session.mapping = rows if any(mapping.values()) else ()


def map_grades(edit: Edit, changes: Mapping[str, str], whole_scale: bool = False) -> str:
    """Map the grades with these names to outside grades or notches. Empty text leaves one unmapped.

    With `whole_scale` they replace the mapping, best first, and may include grades that the session leaves out.
    """
    session = edit.session
    data = mapped_counts(session)
    if data is None:
        raise InputError("There are no outside counts to map to. Load them first.", remedies=(Remedy("external"),))
    grades = outside_grades(data)
    earlier = {} if whole_scale else mapping_of(session)
    for name, outside in changes.items():
        if not whole_scale and name not in earlier:
            raise InputError(f"The grade {name} is no longer in this session. Choose another.")
        if outside and place_of(outside, grades) is None:
            raise InputError(
                f"{name} is mapped to '{outside[:40]}', but {data.source} has no such grade or notch. It has "
                f"{listed(grades, 30)}.",
                remedies=(Remedy("mapping"),),
            )
    _store_mapping(session, {**earlier, **changes})
    pairs = [f"{name} to {outside or 'nothing'}" for name, outside in changes.items()]
    return f"Mapped {', '.join(pairs)}"


def share_outside(edit: Edit, is_shared: bool) -> str:
    """Let the experts see the outside history's priors, or stop that. Later rounds record that they could have."""
    session = edit.session
    name = _require_outside(session).name
    if is_shared:
        session.outside_shared = "now"
        return f"Shared {name} with the experts"
    if session.outside_shared == "now":
        session.outside_shared = "earlier"
    return f"Stopped sharing {name} with the experts"


def load_cycle_file(edit: Edit, content: Data | Series) -> str:
    """Take the index of the cycle from these outside counts, or from this series. An earlier reason was for another."""
    session = edit.session
    if isinstance(content, Data):
        _require_years(content)
    else:
        try:
            index_of_series(content)
        except InputError as error:
            raise error.about(f"{content.column} in {content.source}") from None
    earlier = session.cycle_file
    is_update = (
        earlier is not None
        and isinstance(content, Series)
        and isinstance(earlier.content, Series)
        and earlier.content.column == content.column
    )
    session.cycle_file = CycleFile(content=content, reason=earlier.reason if earlier and is_update else "")
    session.settings = session.settings.changed(cycle_source="file")
    return f"Took the index of the cycle from {content.source}"


def choose_cycle(edit: Edit, source: str) -> str:
    """Take the index of the cycle from the "outside" history, from the cycle's "file", or from "none"."""
    edit.session.settings = edit.session.settings.changed(cycle_source=source)
    words = {"outside": "the outside history's", "file": "its own file's", "none": "no"}
    return f"Chose {words[source]} index of the cycle"


def give_cycle_reason(edit: Edit, reason: str) -> str:
    """Say why the bank's defaults should follow the cycle's file."""
    file = edit.session.cycle_file
    if file is None:
        raise InputError("There is no file for the cycle to give a reason for.", remedies=(Remedy("cycle"),))
    edit.session.cycle_file = file.changed(reason=reason.strip())
    return f"Gave the reason for the index of the cycle: {reason.strip() or 'none'}"


def bad_years_from_index(session: Session) -> tuple[list[int], float, str]:
    """The bank's years that the index calls bad, their share of all its years, and a reason. It raises if there are none."""
    cycle = usable_cycle(session)
    if cycle is None:
        raise InputError("There is no index of the cycle. Load one on the Data page.")
    index, years = cycle.index, bank_years(session)
    bad_years = [year for year in years if year in index.bad_years]
    if not 0 < len(bad_years) < len(years):
        how_many = "all" if bad_years else "none"
        raise InputError(f"The index calls {how_many} of the bank's years bad, so their average cannot be adjusted.")
    reason = (
        f"The index of {cycle.name} is half an SD or more under its mean in {len(index.bad_years)} of its "
        f"{len(index.years)} years, from {index.years[0]} to {index.years[-1]}."
    )
    return bad_years, len(index.bad_years) / len(index.years), reason


def mark_bad_years_from_index(edit: Edit) -> str:
    """Mark the bad years that the index proposes, with their long-run share and the reason."""
    bad_years, share, reason = bad_years_from_index(edit.session)
    settings = edit.session.settings
    edit.session.settings = settings.changed(bad_years=tuple(bad_years), bad_share=share, bad_years_reason=reason)
    return (
        f"Marked {', '.join(map(str, bad_years))} as bad, with a long-run share of {share:.0%}, as the index proposes"
    )
