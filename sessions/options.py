"""Every option of the model, the final PD and capital, declared once.

The command line's flags, the keywords of `pdprior.calibrate`, the pages' fields, the log's words and the printed
settings all come from `OPTIONS`. This module imports nothing slow, so that `--help` is quick.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from pdprior.engine import defaults
from pdprior.engine.errors import InputError, Remedy
from pdprior.sessions import option_kinds as kinds

Group = Literal["prior", "model", "outside", "filing", "capital", "record"]


@dataclass(frozen=True)
class Alternative:
    """One of the values that an option can take: its words on a page, and what choosing it means."""

    label: str
    meaning: str = ""


@dataclass(frozen=True)
class Option:
    """One option, with all that the command line, Python and the pages need to offer it.

    An option whose name is a field of `document.Settings` is stored there, with no further code.
    """

    #: The Python keyword. The flag is the same with hyphens.
    name: str
    group: Group
    kind: kinds.Kind
    #: A noun for the log and for messages.
    label: str
    help: str
    #: The label of its field on a page, where `label` will not do.
    caption: str = ""
    alternatives: Mapping[Any, Alternative] = field(default_factory=dict)
    #: The value that the app, the commands and the functions take where the option is not given.
    default: object = None
    #: The name of the flag that turns a switch off.
    opposite: str = ""
    #: Whether it is among the settings that are printed with a result.
    is_printed: bool = True

    def parse(self, given: object) -> Any:
        """The value of this option, from the command line's text or from Python's argument."""
        try:
            value = self.kind.parse(given, self.label)
        except InputError as error:
            raise InputError(str(error), remedies=(Remedy(self.name),)) from None
        if self.kind == kinds.NAME and value not in self.alternatives:
            raise InputError(
                f"There is no {self.label} '{value[:40]}'. Choose {_one_of(list(self.alternatives))}.",
                remedies=(Remedy(self.name),),
            )
        return value

    def format_help(self) -> str:
        """Return the help text, followed by any alternatives and the default."""
        sentences = [self.help]
        if self.kind == kinds.NAME:
            sentences.append(f"One of {_one_of(list(self.alternatives))}.")
        if self.default is not None and self.kind != kinds.SWITCH:
            sentences.append(f"Default: {self.default}.")
        return " ".join(sentences)


def _one_of(names: list[str]) -> str:
    """Two or more names as a choice, such as "a, b or c"."""
    return f"{', '.join(names[:-1])} or {names[-1]}"


def flag_of(name: str) -> str:
    """An option's flag on the command line, such as --bad-years for bad_years."""
    return f"--{name.replace('_', '-')}"


_DECLARED = (
    Option(
        "contamination",
        "prior",
        kinds.SHARE,
        "contamination",
        "The share of the prior that is spread evenly from 0% to 100%, as in the published method. The robust weight "
        "already lets the data overrule the experts.",
        default=0,
    ),
    Option(
        "model",
        "model",
        kinds.NAME,
        "model",
        "How the years differ. Unless it is chosen, it is correlated.",
        alternatives={
            "binomial": Alternative("Binomial", "Every year is alike."),
            "correlated": Alternative("Correlated", "There are good and bad years."),
            "autocorrelated": Alternative("Autocorrelated", "Good and bad years come in runs."),
        },
    ),
    Option(
        "rho",
        "model",
        kinds.NAME_OR_NUMBER,
        "asset correlation",
        "The asset correlation: basel, asset-class, a number, or a prior such as beta:2,8.",
        default=defaults.WEAK_RHO,
    ),
    Option(
        "robust_weight",
        "model",
        kinds.SHARE,
        "robust weight",
        "The prior probability that the experts are off. That share goes to a wide prior with the same mean, so that "
        "enough data can overrule them. With 0 they are taken at their word.",
        default=defaults.ROBUST_WEIGHT,
    ),
    Option(
        "year_count",
        "model",
        kinds.YEAR_COUNT,
        "number of years",
        "For counts without years: how many years they cover. They are then one total over that many good and bad years.",
        caption="Years covered",
    ),
    Option(
        "tau",
        "model",
        kinds.NAME_OR_NUMBER,
        "persistence",
        "How much of one year carries over to the next, under the autocorrelated model. With any it is estimated from "
        "-1 to 1, with positive from 0 to 1, and a number fixes it.",
        default=defaults.ANY_TAU,
    ),
    Option(
        "factor",
        "model",
        kinds.NAME,
        "form of the persistent factor",
        "The form of the autocorrelated model's factor.",
        alternatives={
            "unit-variance": Alternative("Unit variance", "The PD is the long-run rate."),
            "unit-innovation": Alternative(
                "Unit innovation (2009 paper)", "The PD is not the long-run rate, and capital uses the rate it implies."
            ),
        },
        default="unit-variance",
    ),
    Option(
        "ordered",
        "model",
        kinds.SWITCH,
        "joint fit",
        "Fit all grades jointly, with their PDs in order and one shared cycle, instead of each on its own.",
        caption="Fit",
        alternatives={False: Alternative("Each on its own"), True: Alternative("Joint, ordered")},
        default=True,
        opposite="separate",
    ),
    Option(
        "order_prior",
        "model",
        kinds.NAME,
        "order of the grades",
        "How a joint fit puts the grades' priors in order.",
        alternatives={
            "spaced": Alternative(
                "Spaced", "It keeps each prior's mean and spread, and counts the expert's view of the level once."
            ),
            "maxent": Alternative(
                "Maximum-entropy",
                "It keeps every step of every prior, which makes intervals too narrow where defaults are many.",
            ),
            "restricted": Alternative(
                "Restricted",
                "It treats the expert's errors as independent from grade to grade, and so shifts and narrows the priors.",
            ),
        },
        default="spaced",
    ),
    Option(
        "external",
        "outside",
        kinds.COUNTS,
        "outside history",
        "An agency's or a pool's default counts, by year. It gives priors, so that an expert's are optional, and an index "
        "of the cycle.",
    ),
    Option(
        "external_name",
        "outside",
        kinds.TEXT,
        "name of the outside history",
        "What pages and reports call the outside history. By default it is the file's name.",
    ),
    Option(
        "external_weight",
        "outside",
        kinds.SHARE,
        "weight of the outside history",
        "The outside history's share of each prior. The experts divide the rest. With 0 it gives only the cycle.",
        default=defaults.OUTSIDE_WEIGHT,
    ),
    Option(
        "external_factor",
        "outside",
        kinds.NUMBER,
        "factor by which the PDs may differ",
        "Nine times in ten, the bank's PD is within this factor of the outside history's. 2 is from half to double.",
        default=defaults.OUTSIDE_FACTOR,
    ),
    Option(
        "external_reason",
        "outside",
        kinds.TEXT,
        "reason for the outside history",
        "Why the two are comparable: in their obligors, their rating criteria and their definitions of default.",
    ),
    Option(
        "mapping",
        "outside",
        kinds.TABLE,
        "mapping",
        "A table with the columns grade and external, which may name a notch such as BBB+. By default grades map by name.",
    ),
    Option(
        "cycle",
        "outside",
        kinds.COUNTS,
        "index of the cycle",
        "Default counts or a yearly series for the index of the cycle, or none. By default it is the outside history's.",
    ),
    Option(
        "cycle_column", "outside", kinds.TEXT, "column of the cycle", "The heading of a yearly series in that file."
    ),
    Option(
        "cycle_bad",
        "outside",
        kinds.NAME,
        "direction of a bad year",
        "Which values of that series mark a bad year.",
        alternatives={
            "low": Alternative("Low", "As with the growth of GDP."),
            "high": Alternative("High", "As with unemployment."),
        },
    ),
    Option(
        "cycle_reason",
        "outside",
        kinds.TEXT,
        "reason for the index",
        "Why the bank's defaults should follow that file.",
    ),
    Option(
        "scale",
        "filing",
        kinds.TABLE,
        "table of grades",
        "A table with the column grade, and any of pd (the PD in use), ead, lgd, maturity, obligors, band_pd, band_low "
        "and band_high.",
    ),
    Option(
        "basis",
        "filing",
        kinds.NAME,
        "best estimate",
        "The best estimate, to which the margins are added.",
        alternatives={
            "posterior": Alternative("Posterior mean", "Uses the data and the expert's view."),
            "average": Alternative("Long-run average", "The mean of the yearly default rates, which the ECB expects."),
        },
        default="posterior",
    ),
    Option(
        "central_tendency",
        "filing",
        kinds.AVERAGE_OR_RATE,
        "central tendency",
        "Move all PDs alike, so that the portfolio's mean best estimate meets a level. With at-least-average it is raised "
        f"to the long-run average (adjusted, if bad years are marked) from {defaults.LOW_DEFAULT_LIMIT} defaults on. With "
        "average it always equals that. You may also state a rate, or none.",
        default=defaults.AT_LEAST_AVERAGE,
    ),
    Option(
        "central_tendency_reason",
        "filing",
        kinds.TEXT,
        "reason for the central tendency",
        "Why that rate is the portfolio's long-run level.",
        caption="Why this level?",
        is_printed=False,
    ),
    Option(
        "margin_method",
        "filing",
        kinds.NAME,
        "method for margin C",
        "How margin of conservatism (MoC) C, for estimation error, is measured.",
        caption="Margin C (MoC) from",
        alternatives={
            "sd": Alternative(
                "Posterior SD", "A multiple of the posterior's standard deviation, which is always above 0."
            ),
            "posterior": Alternative(
                "Posterior quantile", "A quantile of the posterior less its mean, which a long tail can bring to 0."
            ),
            "sampling": Alternative("Sampling error", "How far the long-run average could be off by chance."),
        },
        default="sd",
    ),
    Option(
        "margin_quantile",
        "filing",
        kinds.LEVEL,
        "level of margin C",
        "The confidence level of margin of conservatism (MoC) C. A higher level gives a larger margin.",
        default=defaults.MARGIN_QUANTILE,
    ),
    Option(
        "add_on",
        "filing",
        kinds.REPEATED,
        "add-on",
        'Margins A and B, each a share of the best estimate with its reason: "A=10%:reason", or "B[AAA,AA]=5%:reason" '
        "for some grades.",
    ),
    Option("bad_years", "filing", kinds.YEARS, "bad years", "The years of the history that were bad."),
    Option(
        "bad_share",
        "filing",
        kinds.SHARE,
        "share of bad years",
        "The share of all years that are bad in the long run.",
        caption="Their long-run share",
    ),
    Option(
        "bad_years_reason",
        "filing",
        kinds.TEXT,
        "reason for the bad years",
        "Why those years count as bad, and why that share.",
        caption="Why these years and this share?",
        is_printed=False,
    ),
    Option(
        "low_default_grades",
        "filing",
        kinds.NAMES,
        "low-default grades",
        "The grades that get the benchmarks for portfolios with few defaults. By default all do, if the portfolio has "
        f"under {defaults.LOW_DEFAULT_LIMIT} defaults.",
    ),
    Option(
        "thresholds",
        "filing",
        kinds.TABLE,
        "thresholds",
        "The bank's own thresholds for its annual reviews: a table with the columns test, watch and recalibrate.",
    ),
    Option(
        "regime",
        "capital",
        kinds.NAME,
        "regime",
        "The version of the Basel rules. They differ in the floors and the default LGD, and Basel II scales RWA by 1.06.",
        caption="Rules",
        alternatives={name: Alternative(label) for name, label in defaults.REGIMES.items()},
        default=defaults.REGIME,
    ),
    Option(
        "asset_class",
        "capital",
        kinds.NAME,
        "asset class",
        "The asset class, which sets the formula's correlation, the floors and the default LGD. Large or unregulated "
        f"financials have 1.25 times the correlation. {defaults.LARGE_FINANCIAL}",
        alternatives={name: Alternative(label) for name, label in defaults.ASSET_CLASSES.items()},
        default=defaults.ASSET_CLASS,
    ),
    Option(
        "lgd",
        "capital",
        kinds.RATE,
        "LGD",
        "Loss given default: the share of the exposure that is lost when a borrower defaults. "
        "The default is 40% for "
        "corporates, SMEs and high-volatility real estate under Basel III, and otherwise 45%. Basel III raises it to 50% "
        "for qualifying revolving retail, and to 5% for residential mortgages.",
    ),
    Option(
        "maturity",
        "capital",
        kinds.NUMBER,
        "maturity",
        "The loans' maturity in years. The rules hold it within 1 and 5.",
        caption="Maturity (years)",
        default=defaults.MATURITY,
    ),
    Option(
        "turnover",
        "capital",
        kinds.NUMBER,
        "turnover",
        "The borrowers' yearly sales in millions of euros, for small and medium enterprises.",
        caption="Turnover (EUR million)",
    ),
    Option(
        "ead",
        "capital",
        kinds.NUMBER,
        "exposure",
        "Exposure at default, of each grade. Without it, any amount is for an exposure of 1.",
        is_printed=False,
    ),
    Option(
        "floor",
        "capital",
        kinds.RATE,
        "PD floor",
        "The lowest PD, where national rules differ from Basel's, as the UK's 0.1% for mortgages does.",
    ),
    Option(
        "scenario",
        "filing",
        kinds.SCENARIOS,
        "scenario",
        "A bad year in which to show each grade's default rate: one year in so many, or one like a year of the cycle's index.",
        caption="Bad years to show",
        is_printed=False,
    ),
    Option(
        "currency",
        "record",
        kinds.CURRENCY,
        "currency",
        "The code of the exposures' currency, such as EUR. Exposures are then in whole units of it.",
    ),
    Option(
        "master_scale", "record", kinds.OUTPUT, "master scale's file", "Also write the final PDs as one flat CSV file."
    ),
    Option("title", "record", kinds.TEXT, "title", "The title of the session and its report."),
    Option("portfolio", "record", kinds.TEXT, "portfolio", "Which loans the PDs are for."),
    Option("default_definition", "record", kinds.TEXT, "definition of default", "What counts as a default."),
    Option(
        "expert_weights",
        "record",
        kinds.WEIGHTS,
        "experts' weights",
        'The weights in the pool of the experts that a table of priors or a session names, such as "A=2,B=1". Whoever is '
        "left out has a weight of 1.",
    ),
    Option("signed_by", "record", kinds.TEXT, "name of the signer", "Sign the session off under this name."),
)
OPTIONS = {option.name: option for option in _DECLARED}


def options_in(*groups: Group) -> list[Option]:
    """The options of these groups, in the order of their declaration."""
    return [option for option in _DECLARED if option.group in groups]


def parsed(given: Mapping[str, object]) -> dict[str, Any]:
    """The value of each option that was given, by name. None counts as not given."""
    return {name: OPTIONS[name].parse(value) for name, value in given.items() if value is not None}
