"""One grade's yearly counts of obligors and defaults."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from pdprior.engine.errors import InputError

MAX_YEARS = 200
MAX_OBLIGORS = 10**10
#: A number further from 0 than this is not taken for a year.
_LARGEST_YEAR = 10**6


def _whole_numbers(values: Iterable[float], what: str) -> tuple[int, ...]:
    """The values as integers. Anything else is refused, in a message that calls them `what`."""
    if not isinstance(values, Iterable):
        raise InputError(f"The {what} must be a list with one number for each year, such as [{values!r}].")
    numbers = []
    for value in values:
        try:
            is_whole = int(value) == value
        except TypeError, ValueError, OverflowError:
            is_whole = False
        if not is_whole:
            raise InputError(f"The {what} must be whole numbers; got {value!r}.")
        numbers.append(int(value))
    return tuple(numbers)


def _check_same_index(obligors: object, defaults: object) -> None:
    """Refuse two pandas Series with different indexes: pandas would pair them by label, and `History` by position."""
    indexes = [values.index for values in (obligors, defaults) if hasattr(values, "iloc") and hasattr(values, "index")]
    if len(indexes) == 2 and not indexes[0].equals(indexes[1]):
        raise InputError("The obligors and the defaults have different indexes. Align them, or use read_history.")


def _check_rows(labels: Sequence[int], obligors: Sequence[int], defaults: Sequence[int], noun: str) -> None:
    """Refuse unequal or overlong lists, a repeated year and impossible counts. `noun` names a row, as in "Year 2020"."""
    if not len(obligors) == len(defaults) == len(labels):
        raise InputError("The obligors, defaults and years must be lists of the same length.")
    if len(labels) > MAX_YEARS:
        raise InputError(f"The history has {len(labels)} years; the limit is {MAX_YEARS}. Leave out the oldest.")
    seen = set()
    for label, obligor_count, default_count in zip(labels, obligors, defaults, strict=True):
        if label in seen or abs(label) > _LARGEST_YEAR:
            raise InputError(f"{noun} {label} appears more than once, or is no year. Give each year one row.")
        seen.add(label)
        if not 0 <= default_count <= obligor_count <= MAX_OBLIGORS:
            raise InputError(
                f"{noun} {label} has {default_count:,} defaults among {obligor_count:,} obligors. Defaults must lie "
                f"between 0 and the number of obligors, and obligors be at most {MAX_OBLIGORS:,}."
            )


@dataclass(frozen=True, init=False)
class History:
    """One grade's counts of obligors and defaults, year by year.

    The three lists are paired by position, and kept as tuples of integers in order of year, under the same names.

    Parameters
    ----------
    obligors : iterable of int
        The number of obligors who could default in each year, from 0 to 10,000,000,000. There may be up to 200 years.
    defaults : iterable of int
        The number of those obligors who defaulted in that year.
    years : iterable of int, optional
        The year of each count, each once. They may come in any order, and have gaps. Leave this out for totals that
        have no years. A fit then needs their `year_count`, or the binomial model.

    Raises
    ------
    InputError
        If a number is not whole or is out of range, a year is repeated, the lists differ in length, or `obligors` and
        `defaults` are pandas Series with different indexes.

    Examples
    --------
    >>> History(obligors=[480, 500], defaults=[0, 2], years=[2022, 2023]).total_defaults
    2
    """

    obligors: tuple[int, ...]
    defaults: tuple[int, ...]
    years: tuple[int, ...] | None

    def __init__(
        self, obligors: Iterable[float], defaults: Iterable[float], years: Iterable[float] | None = None
    ) -> None:
        _check_same_index(obligors, defaults)
        obligor_counts = _whole_numbers(obligors, "obligors")
        default_counts = _whole_numbers(defaults, "defaults")
        if years is None:
            labels = tuple(range(1, len(obligor_counts) + 1))
            _check_rows(labels, obligor_counts, default_counts, "Entry")
        else:
            labels = _whole_numbers(years, "years")
            _check_rows(labels, obligor_counts, default_counts, "Year")
        order = sorted(range(len(labels)), key=lambda row: labels[row])
        # The class is frozen, so plain assignment would be refused.
        object.__setattr__(self, "obligors", tuple(obligor_counts[row] for row in order))
        object.__setattr__(self, "defaults", tuple(default_counts[row] for row in order))
        object.__setattr__(self, "years", None if years is None else tuple(sorted(labels)))

    def before(self, year: int) -> History:
        """The history of the years before a given one. It is empty if these counts have no years.

        Parameters
        ----------
        year : int
            The first year to leave out. It need not be one of `years`.
        """
        years = self.years or ()
        count = bisect_left(years, year)
        return History(self.obligors[:count], self.defaults[:count], years[:count])

    @property
    def last_year(self) -> int | None:
        """The latest year, or None if the counts have no years."""
        return self.years[-1] if self.years else None

    @property
    def total_obligors(self) -> int:
        """The sum of the yearly obligors, in obligor-years: an obligor counts once for each year."""
        return sum(self.obligors)

    @property
    def pooled_rate(self) -> float:
        """All defaults over all obligor-years, as a fraction; 0 without any obligors."""
        return self.total_defaults / max(self.total_obligors, 1)

    @property
    def total_defaults(self) -> int:
        """The number of defaults in all the years together."""
        return sum(self.defaults)


def split_obligors(obligor_years: int, year_count: int | None) -> list[int]:
    """Return each year's obligors if `obligor_years` are spread evenly over `year_count` years, or over one for None.

    Only obligors may be split in this way: evenly split defaults would be false evidence of a low correlation.
    """
    year_count = year_count or 1
    # Rounding the running total up spreads the remainder, and gives the first year at least one obligor.
    running_totals = [-(-obligor_years * year // year_count) for year in range(year_count + 1)]
    return [later - earlier for earlier, later in pairwise(running_totals)]


def split_books(obligor_years: Sequence[int], year_count: int | None) -> tuple[tuple[int, ...], ...]:
    """Return each year's obligors by grade, from each grade's `obligor_years`. Years without obligors are omitted."""
    by_year = zip(*(split_obligors(total, year_count) for total in obligor_years), strict=True)
    return tuple(book for book in by_year if any(book))


def compute_mean_obligors(history: History, year_count: int | None) -> int:
    """Return the obligors in a typical year of a total over `year_count` years. It is at least 1 if there are any."""
    return max(round(history.total_obligors / (year_count or 1)), min(history.total_obligors, 1))


def yearly_totals(histories: Iterable[History]) -> dict[int, tuple[int, int]]:
    """The obligors and defaults of all these histories, in order of year. Those without years are left out."""
    totals: dict[int, tuple[int, int]] = {}
    for history in histories:
        for year, obligors, defaults in zip(history.years or (), history.obligors, history.defaults, strict=False):
            earlier_obligors, earlier_defaults = totals.get(year, (0, 0))
            totals[year] = earlier_obligors + obligors, earlier_defaults + defaults
    return dict(sorted(totals.items()))
