"""The report's section on the method: what is done, by which formulas, and what it leaves out."""

import platform
from importlib.metadata import version

from pdprior.engine import VERSION
from pdprior.engine.regulation.capital import RETAIL
from pdprior.reports.documents.section import Item
from pdprior.reports.tables.table import Table, columns
from pdprior.sessions.analysis.result import Result, result_of
from pdprior.sessions.document import Session

#: The paragraphs of the section on the method.
METHOD = (
    "The prior is the distribution that the accepted statements imply: by default the one of maximum entropy, which adds "
    "nothing to them, and smoothed only where a round says so. Bayes' rule joins it with the yearly counts.",
    "Defaults in a year are binomial. In the correlated model the year's rate follows Vasicek's one-factor model; in the "
    "autocorrelated model that factor is an AR(1) process, whose persistence is uniform on −1 to 1 beforehand, unless "
    "it is held positive or fixed. The "
    "method is N. M. Kiefer's (2007 to 2009).",
    "A joint fit gives all grades one factor and keeps their PDs in order. The spaced order keeps each prior's mean and "
    "spread, and counts the priors' view of the scale's level once. The maximum-entropy order keeps each grade's prior "
    "exactly, and the restricted order multiplies the priors; both can give intervals that are too narrow.",
    "One grade's posterior is computed by deterministic quadrature, and an ordered scale's by seeded importance sampling. "
    "The numerical error is an estimate, in posterior standard deviations. Intervals are central ones.",
    "Capital follows the Basel IRB risk-weight function with its PD floor. Under Basel III an LGD is raised to 50% for "
    "qualifying revolving retail and to 5% for residential mortgages, unless the session was signed without "
    "those floors. No other LGD floor, output floor or national adjustment is applied. "
    "To reproduce the figures, run 'pdprior verify' on the session's JSON file.",
)
#: The further paragraphs for a session with an outside history, and for one with an index of the cycle.
OUTSIDE_METHOD = (
    "The outside history's average rates are smoothed across its grades (Whittaker–Henderson). A mapped grade's log odds "
    "are normal about that rate, with the uncertainty of the counts, of the outside years and of the mapping. That prior "
    "is averaged with any others, and not multiplied, so that nothing counts twice."
)
CYCLE_METHOD = (
    "The index of the cycle has a mean of 0 and an SD of 1 over all its years. It explains part of each year's factor, by "
    "a correlation, the link, that is Beta(3, 1.5) beforehand. The PD is then the long-run one over the index's years. "
    "No forecast uses the index of the year that it forecasts. A grade on its own is then fitted by sampling too."
)
ROBUST_METHOD = (
    "Experts are often overconfident, so the robust prior gives a share, the robust weight, to a wide prior with the same "
    "mean (Schmidli et al., 2014). The data then weigh the two by their evidence. The wide prior's posterior weight is the "
    "probability that the experts are off; above 70% the data have overruled them."
)
_ROBUST_FORMULA = (
    "(1 − ε) · the stated prior + ε · one with the same mean, whose probit is normal with an SD of 0.5; "
    "ε is the robust weight"
)
REVIEW_METHOD = (
    "The annual review (CRR 179(1)(c), 185(b); EBA 217, 218) refits the priors on all years, and never starts from last "
    "year's posterior, which would count the old years twice. Its bridge changes one kind of input at a time, and a new "
    "release's arithmetic counts as model. The test over all years includes those on which the signed PDs were fitted."
)


_LIMITATIONS = (
    "With almost no defaults, the data cannot fully correct a biased expert.",
    "One factor drives all grades, so concentration in a sector or a few large names is not seen.",
    "Each grade's long-run PD is taken as constant. A change of rating system or of lending needs a margin.",
    "The counts are taken as complete, and as following one definition of default.",
    "The PDs are for one year. There are no lifetime PDs, staging or macroeconomic regressions, so this is no IFRS 9 model.",
    "LGD and EAD are inputs, and do not rise in bad years.",
)


def _model_formulas(result: Result) -> list[tuple[str, str]]:
    """The formulas of the model that is fitted, each under its name."""
    model = result.model
    if model.name == "binomial":
        return [("Defaults", "D(t) ~ Binomial(N(t), PD)")]
    formulas = [
        ("Defaults", "D(t) ~ Binomial(N(t), p(t))"),
        ("A year's default rate", "p(t) = Φ((Φ⁻¹(PD) − √ρ · x(t)) / √(1 − ρ))"),
    ]
    if model.has_multiyear_total:
        formulas[0] = ("Defaults", f"The total is Binomial(Σ N(t), the mean of p(t) over {model.year_count} years)")
    own = "ε" if model.cycle else "x"
    if model.cycle:
        formulas.append(("The factor", "x(t) = c · m(t) + √(1 − c²) · ε(t), for the index m and the link c"))
    if not model.has_tau:
        return [*formulas, ("Good and bad years", f"{own}(t) is standard normal, and independent from year to year")]
    shock = "√(1 − τ²) · e(t)" if model.factor.is_pd_the_long_run_rate else "e(t)"
    return [*formulas, ("Persistence", f"{own}(t) = τ · {own}(t − 1) + {shock}, with e(t) standard normal")]


def formulas(session: Session) -> Table:
    """The formulas from the counts to RWA, as this session's settings have them."""
    settings = session.settings
    margin_c = "the PD's posterior quantile at the level − its posterior mean, and at least 0"
    if settings.margin_method == "sd":
        margin_c = "Φ⁻¹(level) · the PD's posterior SD"
    elif settings.margin_method == "sampling":
        margin_c = "Φ⁻¹(level) · the standard error of the long-run average, which allows for good and bad years"
    if settings.central_tendency != "none":
        margin_c += "; scaled as a central tendency scales the best estimate"
    maturity = (
        ""
        if settings.asset_class in RETAIL
        else " · (1 + (M − 2.5) b) / (1 − 1.5 b), with b = (0.11852 − 0.05478 ln PD)²"
    )
    scaling = settings.exposure().scaling
    rows = [
        *(_model_formulas(result_of(session)) if session.has_priors else []),
        *([("Prior", _ROBUST_FORMULA)] if settings.robust_weight else []),
        ("Posterior", "posterior ∝ prior · the chance of all the counts"),
        ("Margin C", margin_c),
        ("Final PD", "the highest of: best estimate · (1 + A + B) + C; the better grade's; and the floor"),
        ("Capital", f"K = LGD · (Φ((Φ⁻¹(PD) + √R · Φ⁻¹(0.999)) / √(1 − R)) − PD){maturity}"),
        ("RWA", "12.5 · K · EAD" + (f" · {scaling:g}" if scaling != 1 else "")),
        ("Next year's loss", "Σ defaults · LGD · EAD / obligors, over the grades"),
    ]
    note = (
        "N(t) are a grade's obligors in year t and D(t) its defaults. Φ is the normal distribution function, ρ the asset "
        "correlation, R the one that the rules set, and M the maturity. A low factor x is a bad year."
    )
    return Table("Formulas", columns("Step", "Formula"), rows, note)


def versions() -> Table:
    """The versions of the software that computed the figures."""
    rows = [
        ("pdprior", VERSION),
        ("Python", platform.python_version()),
        *((name, version(name)) for name in ("numpy", "scipy")),
    ]
    return Table("Versions", columns("Software", "Version"), rows)


def method(session: Session) -> list[Item]:
    """The paragraphs on the method, its formulas and limitations, and the versions of the software."""
    *general, capital = METHOD
    if session.settings.robust_weight:
        general.insert(1, ROBUST_METHOD)
    if session.outside:
        general.append(OUTSIDE_METHOD)
    if session.settings.cycle_source != "none":
        general.append(CYCLE_METHOD)
    if session.last_year:
        general.append(REVIEW_METHOD)
    limitations = Table("Limitations", columns("What the figures leave out"), [(text,) for text in _LIMITATIONS])
    return [*general, capital, formulas(session), limitations, versions()]
