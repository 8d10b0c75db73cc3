"""A yearly index that explains part of the factor.

    x[t] = c m[t] + u[t],      u[t] = √(1 − c²) ε[t],      c ~ Beta(3, 1.5)

The index m is standardised, and low in a bad year. The *link* c is its correlation with the factor. Only the rest, u,
persists under the autocorrelated model. In a year that the index lacks, and in every forecast year, m is an unseen
standard normal. A model without an index is the case c = 0.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from pdprior.engine.errors import InputError
from pdprior.engine.quadrature import Array, Mask, floats

#: The shapes of the link's Beta prior.
LINK_PRIOR = (3.0, 1.5)
LEAST_YEARS = 3
#: A year whose index is under this is proposed as a bad one.
BAD_YEAR = -0.5


@dataclass(frozen=True)
class CycleIndex:
    """A value for each of some years, in order. The values have a mean of 0 and an SD of 1."""

    years: tuple[int, ...]
    values: tuple[float, ...]

    @classmethod
    def of(cls, series: Mapping[int, float]) -> CycleIndex:
        """The index of a series, by year, in which low is bad."""
        years = sorted(series)
        if len(years) < LEAST_YEARS:
            raise InputError(f"An index of the cycle needs {LEAST_YEARS} years or more, and this has {len(years)}.")
        values = floats([series[year] for year in years])
        values = values / max(np.abs(values).max(), 1e-300)
        sd = values.std(ddof=1)
        if sd < 1e-9:
            raise InputError("Every year is alike in it, so it cannot tell good years from bad ones.")
        return cls(tuple(years), tuple(((values - values.mean()) / sd).tolist()))

    @property
    def by_year(self) -> dict[int, float]:
        """The index of each of its years."""
        return dict(zip(self.years, self.values, strict=True))

    def at(self, years: Array) -> tuple[Array, Mask]:
        """The index in each of these years, or 0 where it is unseen; and whether it is unseen."""
        by_year = self.by_year
        whole_years = [int(year) for year in years]
        is_unseen = np.array([year not in by_year for year in whole_years])
        return floats([by_year.get(year, 0.0) for year in whole_years]), is_unseen

    def covered(self, years: Iterable[int]) -> list[int]:
        """Those of these years that the index has."""
        return sorted(set(years).intersection(self.years))

    def mean_over(self, years: Iterable[int]) -> float:
        """The mean over those of these years that it has, of which there must be one. Above 0 they were calm."""
        by_year = self.by_year
        return fmean(by_year[year] for year in self.covered(years))

    @property
    def bad_years(self) -> list[int]:
        """The years in which it is half an SD or more under its mean."""
        return [year for year, value in self.by_year.items() if value <= BAD_YEAR]

    def rest_given_factor(self, year: int, link: Array, factor: Array) -> tuple[Array, Array]:
        """The mean and variance of u in this year, given that year's factor x alone."""
        if year in self.years:
            return factor - link * self.by_year[year], np.zeros_like(factor)
        return (1 - link**2) * factor, (1 - link**2) * link**2
