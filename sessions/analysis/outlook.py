"""The portfolio's next year, and its grades in a bad year. Neither has a margin or a floor."""

from dataclasses import dataclass
from functools import lru_cache

from pdprior.engine import outlook
from pdprior.engine.errors import InputError, Remedy
from pdprior.engine.outlook import Holding
from pdprior.engine.outlook import Outcomes as Outcomes
from pdprior.engine.outlook import Outlook as Outlook
from pdprior.sessions.analysis.result import Estimate, Result
from pdprior.sessions.option_kinds import ONE_IN

#: The points of next year's distribution that are reported, by their keys in the JSON.
TAIL_LEVELS = {"q99": 0.99, "q999": 0.999}
USUAL_SCENARIO = f"{ONE_IN}25"
_USUAL_FREQUENCIES = (5, 10, 20, 25, 50, 100, 200, 1000)

_next_year = lru_cache(maxsize=8)(outlook.next_year)


def _most_loss(estimate: Estimate) -> float:
    return (estimate.ead or 0.0) * estimate.exposure.effective_lgd


def next_year(result: Result, are_pds_known: bool = False) -> Outlook:
    """Next year's defaults and loss. The loss means nothing unless the result has exposures."""
    holdings = tuple(Holding(estimate.posterior, estimate.book, _most_loss(estimate)) for estimate in result.estimates)
    return _next_year(holdings, len(result.groups) == 1, are_pds_known)


@dataclass(frozen=True)
class GradeInScenario:
    """A grade's default rate in some year, with its expected defaults and, given an exposure, its loss."""

    estimate: Estimate
    rate: float

    @property
    def defaults(self) -> float:
        return self.rate * self.estimate.book

    @property
    def loss(self) -> float | None:
        return None if self.estimate.ead is None else self.rate * _most_loss(self.estimate)


@dataclass(frozen=True)
class Scenario:
    """Every grade in one kind of year, which is named like "1-in-25" or "2009"."""

    name: str
    grades: list[GradeInScenario]

    @classmethod
    def of(cls, name: str, result: Result, rates: list[float]) -> Scenario:
        """The year in which the result's grades have these default rates."""
        return cls(name, [GradeInScenario(*pair) for pair in zip(result.estimates, rates, strict=True)])

    @property
    def defaults(self) -> float:
        return sum(grade.defaults for grade in self.grades)

    @property
    def loss(self) -> float | None:
        """The total loss, or None if any grade lacks an exposure."""
        losses = [grade.loss for grade in self.grades if grade.loss is not None]
        return sum(losses) if len(losses) == len(self.grades) else None


def _index_in(result: Result, year: int) -> float:
    """The index of the cycle in this year. Refuses a year that it lacks, and a fit that does not use it."""
    if result.cycle is None:
        raise InputError(
            f"A year like {year} needs an index of the cycle that has that year. Load an outside history or a yearly series.",
            remedies=(Remedy("cycle"),),
        )
    index = result.cycle.index
    if year not in index.years:
        raise InputError(
            f"The index of the cycle has no year {year}. It runs from {index.years[0]} to {index.years[-1]}.",
            remedies=(Remedy("scenario"),),
        )
    if unlinked := [estimate.label for estimate in result.estimates if estimate.posterior.link is None]:
        raise InputError(
            f"{unlinked[0]} has no counts in the years of the index, so nothing links it to a year like {year}. Fit the "
            "grades jointly.",
            remedies=(Remedy("ordered", True),),
        )
    return index.by_year[year]


def scenario(result: Result, name: str) -> Scenario:
    """The grades in the year of this name. Refuses one that the model cannot tell from any other."""
    if result.model.fixed_rho == 0:
        raise InputError(
            "This model takes all years as alike, so it has no bad year. That needs counts by year, and the correlated "
            "model with a correlation above 0.",
            remedies=(Remedy("model", "correlated"),),
        )
    if name.startswith(ONE_IN):
        years = int(name.removeprefix(ONE_IN))
        rates = [outlook.rate_one_year_in(estimate.posterior, years) for estimate in result.estimates]
    else:
        index = _index_in(result, int(name))
        rates = [outlook.rate_at_index(estimate.posterior, index) for estimate in result.estimates]
    return Scenario.of(name, result, rates)


def scenario_names(result: Result) -> list[str]:
    """The session's scenarios or, if it has chosen none, one year in 25 and the worst year of any index."""
    if result.settings.scenario:
        return list(result.settings.scenario)
    if result.cycle is None or result.model.cycle is None:
        return [USUAL_SCENARIO]
    by_year = result.cycle.index.by_year
    return [USUAL_SCENARIO, str(min(by_year, key=by_year.__getitem__))]


def scenarios_on_offer(result: Result) -> list[str]:
    """The usual frequencies, the years of any index from the worst on, and whatever else the session has chosen."""
    by_year = result.cycle.index.by_year if result.cycle else {}
    years = map(str, sorted(by_year, key=by_year.__getitem__))
    return list(
        dict.fromkeys([*(f"{ONE_IN}{count}" for count in _USUAL_FREQUENCIES), *years, *result.settings.scenario])
    )


def possible_scenarios(result: Result, names: list[str]) -> tuple[list[Scenario], list[str]]:
    """Those of these scenarios that the result can give, and the reasons why it cannot give the others."""
    scenarios, reasons = [], []
    for name in names:
        try:
            scenarios.append(scenario(result, name))
        except InputError as error:
            reasons.append(str(error))
    return scenarios, list(dict.fromkeys(reasons))
