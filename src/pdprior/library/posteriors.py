"""One grade's posterior, with its table, its chart and its draws. pandas and Plotly load only when they are needed."""

from typing import TYPE_CHECKING
from warnings import warn

from pdprior.engine import posterior as engine
from pdprior.engine.defaults import ROBUST_WEIGHT, WEAK_RHO
from pdprior.engine.distribution import Distribution
from pdprior.engine.draws import joint_draws
from pdprior.engine.errors import InputError, Notice, printable
from pdprior.engine.grade_posterior import GradePosterior
from pdprior.engine.history import History
from pdprior.engine.model import Model
from pdprior.engine.scale.joint import JointGrade
from pdprior.engine.units import format_rate
from pdprior.library.arguments import Seed, errors_in_keywords, generator_for_draws, in_keywords
from pdprior.sessions.options import parsed

if TYPE_CHECKING:
    import pandas
    import plotly.graph_objects as go


class Posterior:
    """What a prior and the data say together of one grade. `posterior` makes one, and so does `calibrate`.

    Attributes
    ----------
    pd : Distribution
        The long-run PD.
    rho, tau : Distribution or None
        The asset correlation and the persistence. Each is None where it is not estimated.
    link : Distribution or None
        The correlation of the factor with an index of the cycle, if `calibrate` was given one.
    long_run_rate : Distribution
        The rate that capital rests on. It is the PD, except under the unit-innovation form of the factor.
    next_rate : Distribution
        Next year's default rate. `forecast` looks further ahead.
    warnings : list
        Reasons to doubt the result, each with a `code` and a `message`.
    prior : Distribution
        The prior as it was stated.
    robust_weight, posterior_weight : float
        The probability that the expert is off, before and after the data.
    pd_as_stated : float
        The mean long-run rate at a robust weight of 0.
    history : History
        The grade's counts.
    model : str
        The model's name.
    log_evidence : float
        The log probability of the counts.
    numerical_error : float
        The computation's estimated error, in posterior SDs.

    Examples
    --------
    >>> import pdprior
    >>> fit = pdprior.posterior(pdprior.beta_prior(2, 198), pdprior.History([300], [4]), "binomial", robust_weight=0)
    >>> fit.summary().loc["pd", ["mean", "q95"]].round(4).tolist()
    [0.012, 0.021]
    """

    def __init__(self, fit: GradePosterior) -> None:
        self._fit = fit
        self.prior = fit.prior
        self.history = fit.history
        self.model = fit.model
        self.numerical_error = fit.numerical_error
        self.robust_weight = fit.robust_weight
        self.posterior_weight = fit.posterior_weight

    @property
    def pd_as_stated(self) -> float:
        """The mean long-run rate with the expert taken at their word, which is at a robust weight of 0."""
        return self._fit.mean_as_stated

    @property
    def pd(self) -> Distribution:
        """The posterior of the long-run PD."""
        return self._fit.pd

    @property
    def rho(self) -> Distribution | None:
        """The posterior of the asset correlation, or None if it is not estimated."""
        return self._fit.rho

    @property
    def tau(self) -> Distribution | None:
        """The posterior of the persistence under the autocorrelated model, and otherwise None."""
        return self._fit.tau

    @property
    def link(self) -> Distribution | None:
        """The posterior of the factor's correlation with an index of the cycle, or None without an index."""
        return self._fit.link

    @property
    def long_run_rate(self) -> Distribution:
        """The rate that capital rests on. It is the PD, except under the unit-innovation form of the factor."""
        return self._fit.long_run_rate

    @property
    def next_rate(self) -> Distribution:
        """Next year's default rate."""
        return self._fit.next_rate

    @property
    def log_evidence(self) -> float:
        """The log probability of all the counts in the fit, comparable across models."""
        return self._fit.log_evidence

    @property
    def warnings(self) -> list[Notice]:
        """Reasons to doubt the result, each with a `code` and a `message`."""
        return [in_keywords(notice) for notice in self._fit.warnings]

    def forecast(self, years_ahead: int = 1, last_rate: float | None = None) -> Distribution:
        """The default rate of a coming year.

        Parameters
        ----------
        years_ahead : int
            From 1, which is the year after the last in the counts, to 10.
        last_rate : float, optional
            What if the last year's true default rate had been this fraction? Only the autocorrelated model remembers
            a year. Under the others it changes nothing, with a warning.

        Returns
        -------
        Distribution
            The year's default rate, as a fraction.
        """
        model = self._fit.specification
        if last_rate is not None and not model.has_memory:
            warn(
                "last_rate changes nothing here, because this model has no memory of last year. Use "
                'model="autocorrelated", with a correlation above 0 and a persistence that is not fixed at 0.',
                stacklevel=2,
            )
        return self._fit.forecast(years_ahead, last_rate)

    def summary(self) -> pandas.DataFrame:
        """The mean, SD and quantiles of the prior, the PD, whatever else is estimated, and next year's rate.

        Returns
        -------
        DataFrame
            A row for each quantity, with the columns `mean`, `sd`, `q05`, `median` and `q95`. Rates are fractions.
        """
        import pandas

        quantities = {
            "prior": self.prior,
            "pd": self.pd,
            "rho": self.rho,
            "tau": self.tau,
            "link": self.link,
            "long_run_rate": None if self.long_run_rate is self.pd else self.long_run_rate,
            "next_rate": self.next_rate,
        }
        rows = {
            name: [distribution.mean(), distribution.std(), *distribution.ppf([0.05, 0.5, 0.95])]
            for name, distribution in quantities.items()
            if distribution is not None
        }
        return pandas.DataFrame.from_dict(rows, orient="index", columns=["mean", "sd", "q05", "median", "q95"])

    def plot(self, log: bool = False) -> go.Figure:
        """A chart of the prior, the likelihood and the posterior of the PD, as on the Posterior page.

        Parameters
        ----------
        log : bool
            Draw the PD on a logarithmic axis.

        Returns
        -------
        plotly.graph_objects.Figure
            The chart, with the PD in percent.
        """
        from pdprior.reports.figures.result_figures import prior_and_posterior_figure
        from pdprior.reports.tables.fit_wording import JOINTLY, ON_ITS_OWN

        wording = JOINTLY if isinstance(self._fit, JointGrade) else ON_ITS_OWN
        return prior_and_posterior_figure(self._fit, wording, "percent", log)

    def sample(self, size: int = 1000, seed: Seed = None) -> pandas.DataFrame:
        """Joint draws of the parameters, which keep the dependence between them.

        Parameters
        ----------
        size : int
            The number of draws.
        seed : int or numpy.random.Generator, optional
            Makes the draws repeatable. Without it they differ each time.

        Returns
        -------
        DataFrame
            A row for each draw, with the column `pd`, and `rho` and `tau` where they are estimated.
        """
        import pandas

        return pandas.DataFrame(joint_draws(self._fit, size, generator_for_draws(size, seed)))

    def __repr__(self) -> str:
        mean = format_rate(self.pd.mean())
        low, high = map(format_rate, self.pd.ppf([0.05, 0.95]))
        counts = f"{self.history.total_defaults:,} of {self.history.total_obligors:,} obligor-years defaulted"
        lines = [f"<Posterior: PD {mean}, 90% between {low} and {high}; {self.model} model; {counts}>"]
        lines += [f"Warning: {printable(notice.message)}" for notice in self.warnings]
        return "\n".join(lines)


def posterior(
    prior: Distribution,
    history: History,
    model: str | None = None,
    rho: str | float | None = WEAK_RHO,
    factor: str = "unit-variance",
    *,
    tau: str | float = "any",
    robust_weight: float | str = ROBUST_WEIGHT,
    year_count: int | None = None,
) -> Posterior:
    """Update a prior for the PD with a default history.

    Parameters
    ----------
    prior : Distribution
        A distribution of the PD, as from `maxent_prior` or `beta_prior`.
    history : History
        One grade's yearly counts of obligors and defaults.
    model : {"binomial", "correlated", "autocorrelated"}, optional
        How the years differ: not at all, as good and bad years, or in runs of those. By default it is correlated.
    rho : str or float
        The asset correlation: a prior such as the default "beta:1.5,6", a number, or "basel".
    factor : {"unit-variance", "unit-innovation"}
        The form of the autocorrelated model's factor. The second is that of Kiefer's 2009 paper.
    tau : {"any", "positive"} or float
        The autocorrelated model's persistence: estimated from -1 to 1, estimated from 0 to 1, or fixed at a number.
    robust_weight : float or str
        The prior probability that the expert is off, which lets enough data overrule them. 0 takes them at their word.
    year_count : int, optional
        How many years the counts cover, if they have no years. Such counts need it, unless the model is binomial.

    Returns
    -------
    Posterior
        The distributions of the PD, of any other estimated parameters, and of the coming years' default rates.

    Raises
    ------
    InputError
        If an argument cannot be used. The message names the cause and the way out.

    Examples
    --------
    >>> import pdprior
    >>> history = pdprior.History([290, 300, 310], [1, 7, 3], years=[2022, 2023, 2024])
    >>> fit = pdprior.posterior(pdprior.beta_prior(2, 198), history)
    >>> list(fit.sample(1000, seed=1))
    ['pd', 'rho']
    """
    if not isinstance(history, History):
        raise InputError("The history must be one grade's History, such as read_history(file)['BB'].")
    if not isinstance(prior, Distribution) or prior.support()[0] < 0:
        raise InputError("The prior must be a distribution of a PD, such as the result of maxent_prior.")
    with errors_in_keywords():
        options = parsed({"robust_weight": robust_weight, "year_count": year_count})
        specification = Model.parse(model or "correlated", WEAK_RHO if rho is None else rho, factor, tau=tau)
        if history.years is None:
            specification = specification.with_year_count(options.get("year_count"))
        weight = options.get("robust_weight", ROBUST_WEIGHT)
        return Posterior(engine.Posterior(prior, history, specification, robust_weight=weight))
