"""Tables of default data."""

from collections.abc import Sequence

from pdprior.engine.units import Unit, format_rate
from pdprior.reports.tables.table import Table, Value, columns
from pdprior.sessions.actions.adding_data import by_year
from pdprior.sessions.document import Data, GradeCounts

_DEFAULTS_AND_RATE = (("Defaults", "count"), ("Default rate", "rate"))
#: In the grid of added counts: the unchanged years that are shown before them, and the most years in one table.
_YEARS_OF_CONTEXT, _YEARS_ACROSS = 3, 7


def _title(title: str, data: Data) -> str:
    """The title, marked if the data are simulated."""
    return f"{title} (simulated)" if data.simulated else title


def _default_rate(defaults: int, obligors: int) -> float | None:
    """Defaults over obligors, or None without obligors."""
    return defaults / obligors if obligors else None


def _totals(counts: Sequence[GradeCounts]) -> tuple[int, int, list[int]]:
    """The obligor-years and the defaults of all these counts, and their years in order."""
    years = sorted({year for each in counts for year in each.years or ()})
    return sum(sum(each.obligors) for each in counts), sum(sum(each.defaults) for each in counts), years


def counts_table(data: Data) -> Table:
    """The obligors, defaults and default rate, with a row for each grade and year."""
    rows = []
    for counts in data.counts:
        years = counts.years or [None] * len(counts.obligors)
        for year, obligors, defaults in zip(years, counts.obligors, counts.defaults, strict=True):
            rows.append((counts.grade, year, obligors, defaults, _default_rate(defaults, obligors)))
    header = columns("Grade", ("Year", "year"), ("Obligors", "count"), *_DEFAULTS_AND_RATE)
    return Table(_title("Counts", data), header, rows)


def _totals_row(name: str, counts: Sequence[GradeCounts]) -> tuple[Value, ...]:
    obligors, defaults, years = _totals(counts)
    span = f"{years[0]}–{years[-1]} ({len(years)})" if len(years) > 1 else "".join(map(str, years))
    return name, span or "none", obligors, defaults, _default_rate(defaults, obligors)


def totals_table(data: Data) -> Table:
    """Each grade's span of years, its counts summed over them and its pooled default rate, and those of all grades."""
    rows = [_totals_row(counts.grade or "all", [counts]) for counts in data.counts]
    if len(rows) > 1:
        rows.append(_totals_row("All grades", data.counts))
    header = columns("Grade", "Years", ("Obligor-years", "count"), *_DEFAULTS_AND_RATE)
    return Table(_title("Totals by grade", data), header, rows)


def _cell_of_grid(old: tuple[int, int] | None, new: tuple[int, int] | None) -> str | None:
    """A year's counts as "defaults / obligors", marked if they are new or restated."""
    if new is None:
        return None
    text = f"{new[1]:,} / {new[0]:,}"
    if old is None:
        return f"new: {text}"
    return text if old == new else f"was {old[1]:,} / {old[0]:,}, now {text}"


def addition_grids(old: Data, new: Data) -> list[Table]:
    """Grades by years, as they are once `old` has become `new`: each year that changes, and a few before the first."""
    before = {counts.grade: by_year(counts) for counts in old.counts}
    after = {counts.grade: by_year(counts) for counts in new.counts}
    every_year = sorted({year for counts in after.values() for year in counts})
    changed = [
        year
        for year in every_year
        if any(counts.get(year) != before.get(grade, {}).get(year) for grade, counts in after.items())
    ]
    earlier = [year for year in every_year if not changed or year < changed[0]]
    years = [*earlier[-_YEARS_OF_CONTEXT:], *changed]
    tables = []
    for first in range(0, len(years), _YEARS_ACROSS):
        shown = years[first : first + _YEARS_ACROSS]
        rows = [
            [grade or "all", *(_cell_of_grid(before.get(grade, {}).get(year), counts.get(year)) for year in shown)]
            for grade, counts in after.items()
        ]
        title = "Defaults / obligors, once added" if first == 0 else f"Defaults / obligors, from {shown[0]}"
        tables.append(Table(title, columns("Grade", *((str(year), "number") for year in shown)), rows))
    return tables


def counts_in_words(counts: Sequence[GradeCounts]) -> str:
    """These counts together, such as "7 defaults in 4,800 obligor-years, 2013 to 2024"."""
    obligors, defaults, years = _totals(counts)
    words = f"{defaults:,} {'default' if defaults == 1 else 'defaults'} in {obligors:,} obligor-years"
    if len(years) > 1:
        return f"{words} from {years[0]} to {years[-1]}"
    return f"{words} in {years[0]}" if years else words


def observed_sentence(subject: str, counts: Sequence[GradeCounts], unit: Unit) -> str:
    """The defaults, obligor-years and pooled rate of these counts, which have obligors and are those of `subject`."""
    obligors, defaults, _ = _totals(counts)
    return f"{subject} had {counts_in_words(counts)}, a rate of {format_rate(defaults / obligors, unit)}."
