"""What is known of one grade after a fit: the interface that separate and joint fits share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

from pdprior.engine.distribution import Distribution
from pdprior.engine.errors import Notice
from pdprior.engine.fitting.points import Points
from pdprior.engine.fitting.refine import ACCEPTABLE_ERROR
from pdprior.engine.forecast import any_years_rate, averaged_rate, check_question, long_run_rate, rate_at
from pdprior.engine.history import History
from pdprior.engine.model import Model
from pdprior.engine.quadrature import floats

#: A fit remembers this many of its latest forecasts.
_FORECASTS_KEPT = 30


@dataclass(frozen=True)
class RateForecast:
    """A coming year's default rate, and the part of its variance that would vanish if the parameters were known."""

    rate: Distribution
    parameter_variance: float


class GradePosterior(ABC):
    """What is known of one grade after a fit, whether it was fitted on its own or jointly with its rating scale.

    Every layer above the engine reads a fit through these members. Python users get `pdprior.Posterior`, which wraps one.

    Attributes
    ----------
    pd, rho, tau
        Marginal posteriors of the PD, the asset correlation and the persistence; None where not estimated.
    model, specification
        The model's name, and the whole `Model`, with its choice of correlation and form of the factor.
    last_year
        The year from which forecasts count: the last in the fit's counts, or None if they have no years.
    prior
        The stated prior, without the robust prior's wide component.
    robust_weight, posterior_weight
        The prior and the posterior probability of that component, which is that the experts are off.
    log_evidence
        The log probability of all the yearly counts in the fit, comparable across models.
    numerical_error
        Estimated error of the integration: of each mean in posterior SDs, of each SD as a share of itself,
        and of the log evidence.
    """

    pd: Distribution
    log_evidence: float
    numerical_error: float
    robust_weight: float
    posterior_weight: float
    _acceptable_error = ACCEPTABLE_ERROR

    def __init__(self, prior: Distribution, history: History, model: Model, last_year: int | None) -> None:
        self.prior = prior
        self.history = history
        self.last_year = last_year
        self.model = model.name
        self.specification = model
        self._forecasts: dict[tuple[int, float | None], RateForecast] = {}

    @property
    @abstractmethod
    def rho(self) -> Distribution | None:
        """The posterior of the asset correlation, or None if it is not estimated."""

    @property
    @abstractmethod
    def tau(self) -> Distribution | None:
        """The posterior of the persistence, or None unless the model is autocorrelated."""

    @property
    @abstractmethod
    def mean_as_stated(self) -> float:
        """The mean long-run rate with the experts taken at their word, which is at a robust weight of 0."""

    @property
    def link(self) -> Distribution | None:
        """The posterior of the factor's correlation with the index of the cycle, or None without an index."""
        return None

    @property
    @abstractmethod
    def warnings(self) -> list[Notice]:
        """Reasons to doubt the result."""

    @property
    @abstractmethod
    def points(self) -> Points:
        """The joint posterior of the PD, the correlation and the persistence, as weighted points."""

    @property
    def is_accurate(self) -> bool:
        """Whether the numerical error is small enough to need no warning."""
        return self.numerical_error <= self._acceptable_error

    @cached_property
    def long_run_rate(self) -> Distribution:
        """The average yearly default rate, on which capital rests. It is the PD, except under the unit-innovation form."""
        if self.specification.factor.is_pd_the_long_run_rate or self.specification.fixed_rho == 0:
            return self.pd
        return long_run_rate(self.points)

    @property
    def next_rate(self) -> Distribution:
        """Next year's default rate."""
        return self.forecast()

    def forecast(self, years_ahead: int = 1, last_rate: float | None = None) -> Distribution:
        """The default rate of a coming year. `last_rate` asks what if the last year's true rate had been this."""
        return self.split_forecast(years_ahead, last_rate).rate

    def split_forecast(self, years_ahead: int, last_rate: float | None) -> RateForecast:
        """A coming year's default rate, with the part of its variance that comes from not knowing the parameters."""
        check_question(years_ahead, last_rate)
        if self.specification.fixed_rho == 0:
            return RateForecast(self.pd, self.pd.var())
        # Without persistence every coming year is alike.
        question = (years_ahead, last_rate) if self.specification.has_tau else (1, None)
        forecast = self._forecasts.get(question)
        if forecast is None:
            forecast = self._averaged(*question)
            oldest_first = [*self._forecasts.items(), (question, forecast)]
            self._forecasts = dict(oldest_first[-_FORECASTS_KEPT:])
        return forecast

    @property
    def sampling_correction(self) -> float:
        """The PD's exact mean over its mean at the points, by which to multiply a rate that is averaged over them.

        A sampled fit knows the exact mean more closely than its draws do, so that serves as a control variate.
        """
        points = self.points
        return self.pd.mean() / max(float(points.weights @ points.pd), 1e-300)

    def _averaged(self, years_ahead: int, last_rate: float | None) -> RateForecast:
        """Average the forecast over the posterior of the parameters."""
        rate, parameter_variance = averaged_rate(self.points, self.last_year, years_ahead, last_rate)
        return RateForecast(rate, parameter_variance)

    @cached_property
    def any_years_rate(self) -> Distribution:
        """The default rate of a year of which nothing is known."""
        if self.specification.fixed_rho == 0:
            return self.pd
        return any_years_rate(self.points)

    @property
    def parameter_means(self) -> tuple[float, float, float]:
        """The PD's posterior mean, the asset correlation in force at the means, and the mean or fixed persistence (or 0)."""
        pd = self.pd.mean()
        estimated_rho = self.rho.mean() if self.rho else 0.0
        tau = self.tau.mean() if self.tau else self.specification.fixed_tau or 0.0
        return pd, float(self.specification.rho_at(floats(pd), floats(estimated_rho))), tau

    @property
    def mean_link(self) -> float:
        """The link's posterior mean, or 0 without an index."""
        return self.link.mean() if self.link else 0.0

    @property
    def unit_variance_means(self) -> tuple[float, float, float]:
        """`parameter_means`, restated for a factor of unit variance: the long-run rate, its correlation and the persistence."""
        rho, tau = self.parameter_means[1:]
        # σ does not depend on the PD, so any probit will do.
        _, spread = self.specification.probit_law(floats(0), floats(rho), floats(tau))
        variance = float(spread) ** 2
        return self.long_run_rate.mean(), variance / (1 + variance), tau

    def forecast_at_means(self, years_ahead: int, last_rate: float | None) -> Distribution:
        """The default rate of a coming year, if the parameters were known to equal their posterior means."""
        return rate_at(
            *self.parameter_means,
            factor=self.specification.factor.name,
            years_ahead=years_ahead,
            last_rate=last_rate,
            history=self.history,
            year_count=self.specification.year_count,
        )
