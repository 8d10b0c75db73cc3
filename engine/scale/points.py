"""One grade's view of a rating scale's draws, as the points from which forecasts are made."""

from functools import cached_property

import numpy as np
from scipy.special import ndtri

from pdprior.engine.fitting.points import Points
from pdprior.engine.model import Model
from pdprior.engine.quadrature import Array, floats
from pdprior.engine.scale.sample import Sample


class SampledPoints(Points):
    """A point for each weighted draw. Each has one value of the factor, where quadrature has its whole distribution."""

    bandwidth = 0.3

    def __init__(self, sample: Sample, grade: int, model: Model, years: Array) -> None:
        super().__init__(model, years, sample.weights, sample.probits[:, grade], sample.values)
        self._sample = sample
        self.spacing = np.zeros(len(self.weights))

    @property
    def last_factor(self) -> tuple[Array, Array]:
        """Each draw's factor in the last year, as a single node with probability 1. Both arrays are (points, 1)."""
        return self._sample.last_factor[:, None], np.ones((len(self.weights), 1))

    def factor_by_year(self) -> tuple[Array, Array]:
        """The weighted mean and SD of the drawn paths in each year."""
        mean, mean_square = self._sample.factor_moments
        return mean, np.sqrt(np.maximum(mean_square - mean**2, 0))

    def _expected_given_parameters(self, values: Array) -> Array:
        """E[values | θ, ρ, τ] at each point, by weighted least squares on a few smooth functions of the three."""
        pd = self.pd / (self.weights @ self.pd)
        rho, tau = self.rho, self.tau
        functions = [np.ones_like(pd), pd, self.probit, rho, tau, tau**2, pd * rho, pd * tau, pd * tau**2]
        if self.model.cycle:
            functions += [self.link, self.link * tau]
        terms = np.stack(functions, axis=1)
        root_weights = np.sqrt(self.weights)
        coefficients = np.linalg.lstsq(root_weights[:, None] * terms, root_weights * values, rcond=1e-9)[0]
        return floats(terms @ coefficients)

    def variance_between(self, expected: Array) -> float:
        """Var E[y | θ, ρ, τ], from the expectation of y at each point.

        Under persistence a draw's expectation also depends on its factor, which is averaged out first.
        """
        if self.model.has_tau:
            expected = self._expected_given_parameters(expected)
        return super().variance_between(expected)

    @cached_property
    def last_factor_given_parameters(self) -> tuple[float, float]:
        """The mean of the last year's factor, and the SD that it would keep if the parameters were known."""
        factor = self._sample.last_factor
        residuals = factor - self._expected_given_parameters(factor)
        return float(self.weights @ factor), float(np.sqrt(self.weights @ residuals**2))

    def _along_rho(self, pd: Array) -> tuple[Array, Array]:
        """The drawn coordinates of ρ, and at each an unnormalised density of the PD, from a normal kernel in its probit."""
        rho_nodes, row = np.unique(self._sample.coordinates[:, 0], return_inverse=True)
        drawn_probits, column = np.unique(self.probit, return_inverse=True)
        mass = np.zeros((len(rho_nodes), len(drawn_probits)))
        np.add.at(mass, (row, column), self.weights)
        width = self.bandwidth * np.sqrt(self.weights @ (self.probit - self.weights @ self.probit) ** 2) + 1e-9
        probits = floats(ndtri(pd)).clip(-9, 8)
        # The first term turns a density per unit of probit into one per unit of PD.
        log_kernel = (probits**2 - ((probits - drawn_probits[:, None]) / width) ** 2) / 2
        return rho_nodes, mass @ np.exp(np.maximum(log_kernel, -300))
