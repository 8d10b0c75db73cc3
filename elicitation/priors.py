"""From statements to a prior."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from math import isfinite
from typing import Literal

from pdprior.elicitation.coherence import check, constraints
from pdprior.elicitation.statements import BetaComponent, Quantile, Representation, Statements
from pdprior.engine.distribution import Distribution
from pdprior.engine.errors import InputError
from pdprior.engine.priors.beta import Beta
from pdprior.engine.priors.beta_fit import fit_betas
from pdprior.engine.priors.maxent import Constraint, Piecewise, maximum_entropy
from pdprior.engine.priors.pools import Mixture
from pdprior.engine.priors.smoothing import KernelSmoothed, QuantileKeeping
from pdprior.engine.priors.splicing import Spliced, select_stated_pieces
from pdprior.engine.quadrature import floats
from pdprior.engine.units import round_significant

_MOST_COMPONENTS = 3

Smoothing = Literal["none", "light", "medium", "heavy", "keep-quantiles"]
SMOOTHINGS: dict[Smoothing, str] = {
    "none": "No smoothing",
    "light": "Light smoothing",
    "medium": "Medium smoothing",
    "heavy": "Heavy smoothing",
    "keep-quantiles": "Smoothed, keeping the quantiles",
}
#: What each of `shapes_on_offer` is called, whatever the statements.
SHAPE_NAMES = (*SMOOTHINGS.values(), "Beta curve", "Mixture of Betas")


@lru_cache(maxsize=512)
def build_prior(statements: Statements, representation: Representation) -> Distribution:
    """The prior that the statements give in this representation. It remembers both. Incoherent statements raise."""
    check(statements)
    if not (representation.smoothing == 0 or 1e-12 <= representation.smoothing <= 1):
        raise InputError(f"The smoothing half-width must lie between 0 and 1; got {representation.smoothing:g}.")
    if representation.family == "maxent":
        prior = _build_maxent(statements, representation)
    else:
        prior = _build_betas(statements, representation)
    prior._stated = statements, representation
    return prior


def statements_of(prior: Distribution) -> tuple[Statements, Representation] | None:
    """What would build this very prior again. None for a pool, a posterior, or any other that nobody stated."""
    if isinstance(prior._stated, tuple):
        return prior._stated
    if isinstance(prior, Beta):
        return describe_beta(prior.a, prior.b, *prior.support())
    return None


def _build_betas(statements: Statements, representation: Representation) -> Distribution:
    """A Beta, or a mixture of Betas with the stated tails, on the stated bounds."""
    fit = fitted(statements, representation)
    curve = _build_curve(statements, fit.components)
    if not fit.stated_pieces:
        return curve
    return Spliced(maximum_entropy(constraints(statements), statements.mean), curve, fit.stated_pieces)


def _build_curve(statements: Statements, components: Sequence[BetaComponent]) -> Distribution:
    """Return the Beta, or the mixture of Betas, with these `components` on the stated bounds."""
    betas = [Beta(component.a, component.b, *statements.bounds) for component in components]
    if len(betas) == 1:
        return betas[0]
    return Mixture(betas, [component.weight for component in components])


def _build_maxent(statements: Statements, representation: Representation) -> Distribution:
    """The maximum-entropy density, smoothed as the representation asks."""
    stated = constraints(statements)
    steps = maximum_entropy(stated, statements.mean)
    if representation.keep_quantiles:
        # Without a half-width, only the steps' own widths limit the smoothing.
        half_width = representation.smoothing or 1.0
        return _smooth_keeping_statements(steps, stated, half_width, keep_mean=statements.mean is not None)
    if representation.smoothing:
        return KernelSmoothed(steps, representation.smoothing)
    return steps


def _smooth_keeping_statements(
    steps: Piecewise, stated: list[Constraint], half_width: float, keep_mean: bool
) -> Distribution:
    """The steps made continuous, so that every quantile and limit still holds."""
    smooth = QuantileKeeping(steps, half_width, keep_mean)
    if all(_is_met(constraint, smooth) for constraint in stated):
        return smooth
    # Smoothing broke a limit that did not bind before, so hold the probability at every stated value.
    knots = floats([constraint.value for constraint in stated])
    return QuantileKeeping(Piecewise(knots, steps.cdf(knots), steps.tilt), half_width, keep_mean)


def _is_met(constraint: Constraint, prior: Distribution) -> bool:
    return constraint.least - 1e-8 <= prior.cdf(constraint.value) <= constraint.most + 1e-8


@lru_cache(maxsize=128)
def fitted(statements: Statements, representation: Representation) -> Representation:
    """The representation with its Beta components fitted to the statements, unless it needs none or has them already."""
    if representation.family == "maxent" or representation.components:
        return representation
    statement_count = len(statements.inner)
    if statements.mean is not None:
        statement_count += 1
    if statement_count < 2:
        raise InputError("A Beta needs at least two statements besides the bounds. Add a quantile or a mean.")
    most_components = 1 if representation.family == "beta" else _MOST_COMPONENTS
    stated = constraints(statements)
    fit = fit_betas(stated, statements.mean, most_components)
    components = tuple(BetaComponent(weight=weight, a=a, b=b) for weight, a, b in fit)
    if representation.family == "beta":
        return Representation(family="beta", components=components)
    steps = maximum_entropy(stated, statements.mean)
    stated_pieces = select_stated_pieces(steps, _build_curve(statements, components), stated, statements.mean)
    return Representation(family="beta-mixture", components=components, stated_pieces=stated_pieces)


def describe_beta(a: float, b: float, low: float, high: float, digits: int = 12) -> tuple[Statements, Representation]:
    """A given Beta in the form that rounds keep: its quantiles, to so many significant digits, and its exact shapes."""
    beta = Beta(a, b, low, high)
    quantiles = [Quantile(probability=0, value=low)]
    for probability in (0.05, 0.25, 0.5, 0.75, 0.95, 0.99):
        value = round_significant(float(beta.ppf(probability)), digits)
        # A quantile that is too near the one before, 0 or the upper bound would fail the check of coherence.
        lowest_distinct = max(quantiles[-1].value * (1 + 1e-8), 1e-12)
        if lowest_distinct < value < high * (1 - 1e-8):
            quantiles.append(Quantile(probability=probability, value=value))
    statements = Statements(quantiles=(*quantiles, Quantile(probability=1, value=high)))
    return statements, Representation(family="beta", components=(BetaComponent(weight=1, a=a, b=b),))


def shapes_on_offer(statements: Statements) -> list[Representation]:
    """The shapes that an expert can choose from: those of `SMOOTHINGS` in its order, then a Beta and a mixture of Betas.

    The half-widths of light, medium and heavy smoothing are in proportion to the distance between the quartiles.
    """
    lower_quartile, upper_quartile = build_prior(statements, Representation()).ppf([0.25, 0.75])
    quartile_distance = float(upper_quartile - lower_quartile)
    half_widths = [round_significant(quartile_distance * share, 2) for share in (0, 0.2, 0.5, 1.0)]
    return [
        *(Representation(smoothing=half_width) for half_width in half_widths),
        Representation(keep_quantiles=True),
        Representation(family="beta"),
        Representation(family="beta-mixture"),
    ]


@lru_cache(maxsize=1024)
def smoothed(statements: Statements, smoothing: Smoothing) -> Representation:
    """The representation that gives these statements the smoothing of this name, from among `shapes_on_offer`."""
    position = list(SMOOTHINGS).index(smoothing)
    return shapes_on_offer(statements)[position]


def maxent_prior(
    quantiles: Mapping[float, float], smoothing: float = 0.0, *, mean: float | None = None, keep_quantiles: bool = False
) -> Distribution:
    """The least committal prior that meets an expert's statements.

    Parameters
    ----------
    quantiles : mapping of float to float
        Probability to PD, both as fractions: ``{0.75: 0.0125}`` is a 75% chance of a PD below 1.25%. Probabilities 0
        and 1, the bounds, are required. The PDs must rise with the probabilities.
    smoothing : float, default 0
        The half-width of the Epanechnikov kernel, as a rate from 0 to 1: 0.005 is half a percentage point. With 0 the
        density has a step at each quantile. Smoothing moves the stated quantiles and mean unless `keep_quantiles`.
    mean : float, optional
        The stated mean of the PD, as a fraction. It tilts the density within each step, and must lie strictly within
        the range that the quantiles allow. By default each step is flat.
    keep_quantiles : bool, default False
        Round the steps so that the quantiles, and a stated mean, still hold. `smoothing` is then the furthest that the
        rounding reaches on either side of a quantile, and 0 leaves that to the widths of the steps.

    Returns
    -------
    Distribution
        The prior of the PD, which gives no probability beyond the two bounds.

    Raises
    ------
    InputError
        If a bound is missing, the statements cannot all hold, or the smoothing is out of range.

    Examples
    --------
    >>> maxent_prior({0: 0.0001, 0.25: 0.0075, 0.5: 0.01, 0.75: 0.0125, 0.99: 0.02, 1: 0.3})
    <Distribution: mean 0.0115, SD 0.0176, 90% between 0.00158 and 0.0187>
    """
    if not isfinite(smoothing):
        raise InputError(f"The smoothing half-width must be a number between 0 and 1; got {smoothing}.")
    return build_prior(
        Statements.of(quantiles, mean), Representation(smoothing=smoothing, keep_quantiles=keep_quantiles)
    )


def beta_prior(a: float, b: float, low: float = 0.0, high: float = 1.0) -> Distribution:
    """A Beta(a, b) stretched over the PDs from `low` to `high`.

    Parameters
    ----------
    a : float
        The first shape, above 0 and below 1e12. On the default bounds it acts as a number of defaults already seen.
    b : float
        The second shape, in the same range. On the default bounds it acts as a number of obligors seen to survive,
        so that the mean is a / (a + b).
    low : float, default 0
        The lowest possible PD, as a fraction.
    high : float, default 1
        The highest possible PD, as a fraction above `low` and at most 1.

    Returns
    -------
    Distribution
        The prior of the PD, with the mean low + (high − low) a / (a + b).

    Raises
    ------
    InputError
        If a shape is out of range, or the bounds do not rise within 0 to 1.

    Examples
    --------
    >>> beta_prior(2, 198)
    <Distribution: mean 0.0100, SD 0.00702, 90% between 0.00179 and 0.0236>
    """
    return Beta(a, b, low, high)
