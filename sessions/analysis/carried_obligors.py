"""Obligors carried forward for grades that have no row for the latest years (`GradeCounts.is_awaiting_year`)."""

from pdprior.engine.errors import listed
from pdprior.engine.quadrature import Array, floats
from pdprior.sessions.analysis.result import GradeInputs, Result


def get_carried_obligors(result: Result, inputs: GradeInputs) -> dict[int, int]:
    """Return the grade's last obligor count for each later year of `result`. Empty unless it is awaiting a year.

    Sessions from before the robust prior (`robust_weight` is None) stored figures computed without these counts.
    """
    history = inputs.history
    if not (inputs.is_awaiting_year and history.years) or result.settings.robust_weight is None:
        return {}
    return {year: history.obligors[-1] for year in result.years if year > history.years[-1]}


def get_yearly_obligors(result: Result) -> Array:
    """Return the obligor counts, including carried ones, with shape (grades, len(result.years))."""
    rows = []
    for inputs in result.inputs:
        by_year = dict(zip(inputs.history.years or (), inputs.history.obligors, strict=False))
        by_year |= get_carried_obligors(result, inputs)
        rows.append([by_year.get(year, 0) for year in result.years])
    return floats(rows)


def describe_carried_obligors(result: Result) -> list[str]:
    """Return a note that names the grades whose last obligors are carried forward, or no note if there are none."""
    names = [inputs.grade.name for inputs in result.inputs if any(get_carried_obligors(result, inputs).values())]
    if not names:
        return []
    return [
        f"There are no counts for {result.last_year} in {listed(names, 25)}, so the last known obligors stay in the "
        "portfolio's PD and forecast. In the portfolio's long-run average they default at their grade's own average. "
        "If a grade is now empty, add a row with 0 obligors."
    ]
