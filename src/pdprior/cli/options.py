"""Options that several commands share. They come in groups, which `grouped` spreads into a command's signature."""

import inspect
import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

from typer import Argument, BadParameter, Option

from pdprior.engine.errors import InputError
from pdprior.engine.numerals import plain_number
from pdprior.sessions import option_kinds as kinds
from pdprior.sessions import options as declared

#: The heading of each group of options in the help.
_PANELS: dict[declared.Group, str] = {
    "prior": "Prior: give one of the first four",
    "model": "Model",
    "outside": "An outside history, and the cycle",
    "filing": "From the estimate to the final PD",
    "capital": "Capital",
    "record": "For the record",
}
_FILE_PANEL = "Reading the file: detected unless given"
#: The kinds of option that Typer reads as something other than text.
_TYPES = {
    kinds.SWITCH: bool,
    kinds.TABLE: Path,
    kinds.COUNTS: Path,
    kinds.REPEATED: list[str],
    kinds.SCENARIOS: list[str],
}


def _as_typer_option(option: declared.Option, has_opposite: bool = True) -> Any:
    """Build Typer's form of `option`. With `has_opposite`, a switch is on by default and gets a flag to turn it off."""
    flag = declared.flag_of(option.name)
    text = option.format_help()
    if option.opposite and has_opposite:
        flag += f"/{declared.flag_of(option.opposite)}"
        text += f" Default: {option.name}."
    if option.kind in (kinds.REPEATED, kinds.SCENARIOS):
        text += " Repeatable."
    return Option(flag, metavar=option.kind.placeholder, help=text, rich_help_panel=_PANELS[option.group])


class DeclaredOptions(dict[str, Any]):
    """The options of one group in `sessions.options`, by name and not yet parsed. One that was not given is None."""

    group: ClassVar[declared.Group]
    #: Whether the group's switches are on by default.
    are_switches_on: ClassVar[bool] = True

    @classmethod
    def parameters(cls) -> list[inspect.Parameter]:
        """The parameters from which Typer makes the flags."""
        return [
            inspect.Parameter(
                option.name,
                inspect.Parameter.KEYWORD_ONLY,
                default=None,
                annotation=Annotated[
                    _TYPES.get(option.kind, str) | None, _as_typer_option(option, cls.are_switches_on)
                ],
            )
            for option in declared.options_in(cls.group)
        ]


class ModelOptions(DeclaredOptions):
    """The model's options."""

    group = "model"


class AnalyseModelOptions(DeclaredOptions):
    """The model's options for `analyse`, which fits the grades separately unless it is given --ordered."""

    group = "model"
    are_switches_on = False


class OutsideOptions(DeclaredOptions):
    """The options for an outside history and for the index of the cycle."""

    group = "outside"


class FilingOptions(DeclaredOptions):
    """The options for the steps from the estimate to the final PD."""

    group = "filing"


class CapitalOptions(DeclaredOptions):
    """The options of the capital formula."""

    group = "capital"


class RecordOptions(DeclaredOptions):
    """The options that say what a session is about, whose views count how much, and who signs it."""

    group = "record"


def _members(annotation: Any) -> list[inspect.Parameter]:
    """The parameters of the group that this annotation names, or none if it names no group."""
    if annotation in (PriorOptions, FileOptions):
        return list(inspect.signature(annotation).parameters.values())
    if annotation in DeclaredOptions.__subclasses__():
        members: list[inspect.Parameter] = annotation.parameters()
        return members
    return []


def _with_home_expanded(value: object) -> object:
    """A path with its ~ expanded, and any other value as it is.

    Windows' shells leave ~ as it is, and so do the others after an equals sign.
    """
    return Path(os.path.expanduser(value)) if isinstance(value, Path) else value


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Wrap a command so that Typer sees each member of its groups as an option. When it runs, they are gathered again."""
    parameters = inspect.signature(command).parameters
    members = {name: _members(parameter.annotation) for name, parameter in parameters.items()}

    @wraps(command)
    def run(**given: Any) -> None:
        values = {name: _with_home_expanded(value) for name, value in given.items()}
        groups = {}
        for name, parameter in parameters.items():
            if members[name]:
                group_class = parameter.annotation
                groups[name] = group_class(**{member.name: values.pop(member.name) for member in members[name]})
        command(**groups, **values)

    spread: list[inspect.Parameter] = []
    for name, parameter in parameters.items():
        # A parameter that is no group stands for itself.
        for member in members[name] or [parameter]:
            spread.append(member.replace(kind=member.KEYWORD_ONLY))
    run.__signature__ = inspect.Signature(spread)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in spread}
    return run


def number(text: str | float) -> float:
    """Typer's parser for an option that is a plain number."""
    try:
        return plain_number(text)
    except InputError as error:
        raise BadParameter(str(error)) from None


def _prior_option(placeholder: str, text: str, *flags: str) -> Any:
    """An option that the help lists among those of the prior. Without a flag, it takes its field's name."""
    return Option(*flags, metavar=placeholder, help=text, rich_help_panel=_PANELS["prior"])


def _file_option(placeholder: str, text: str) -> Any:
    """An option that the help lists among those for reading the file."""
    return Option(metavar=placeholder, help=text, rich_help_panel=_FILE_PANEL)


Json = Annotated[bool, Option("--json", help="Print one JSON object, with rates as fractions.")]
Store = Annotated[
    str | None,
    Option(
        envvar="PDPRIOR_STORE", metavar="URL", help="The store's SQLAlchemy URL. Default: SQLite in your data folder."
    ),
]
DataFile = Annotated[Path, Argument(metavar="FILE", help="Default data: CSV, TSV, .xlsx or .xls.")]
SessionFile = Annotated[Path, Argument(metavar="SESSION.json", help="A session exported from pdprior.")]
RateUnit = Annotated[
    Literal["fraction", "percent", "bp"] | None, Option(help="Of rates in the file that carry none. Default: fraction.")
]
Grade = Annotated[str | None, Option(metavar="NAME", help="One grade only. Default: every grade.")]
Save = Annotated[Path | None, Option(metavar="SESSION.json", help="Also write everything as a session file.")]


@dataclass(frozen=True)
class PriorOptions:
    """The options that give the priors, as they were typed."""

    quantiles: Annotated[str | None, _prior_option("P=PD,...", "Probability=PD, with 0 and 1 for the bounds.")] = None
    beta: Annotated[str | None, _prior_option("A,B,LOW,HIGH", "A Beta(A, B) stretched over LOW to HIGH.")] = None
    priors: Annotated[
        Path | None,
        _prior_option("FILE", "A table headed grade,0,0.25,...,1, best grade first. It may have a column expert."),
    ] = None
    prior_unit: Annotated[
        Literal["fraction", "percent", "bp"] | None,
        _prior_option("UNIT", "Of that table's bare numbers. Default: fraction."),
    ] = None
    session: Annotated[Path | None, _prior_option("FILE", "The accepted priors of a session file.")] = None
    smoothing: Annotated[str | None, _prior_option("RATE", "Half-width of the smoothing. Default: none.")] = None
    keep_quantiles: Annotated[bool, _prior_option("", "Smooth without moving the quantiles.", "--keep-quantiles")] = (
        False
    )
    mean: Annotated[str | None, _prior_option("RATE", "A stated mean.")] = None
    family: Annotated[str | None, _prior_option("NAME", "maxent (default), beta or beta-mixture.")] = None
    contamination: Annotated[str | None, _as_typer_option(declared.OPTIONS["contamination"])] = None


_COLUMN_HELP = (
    "Repeatable. ROLE is year, grade, obligors, defaults, survivors, rate, flag, id, default-date, end-date, end-grade or "
    "segment; NAME is a heading, a number or none."
)


@dataclass(frozen=True)
class FileOptions:
    """The options for reading a file of defaults, as they were typed."""

    column: Annotated[list[str] | None, _file_option("ROLE=NAME", _COLUMN_HELP)] = None
    sheet: Annotated[str | None, _file_option("NAME", "Read this sheet only.")] = None
    header_row: Annotated[int | None, _file_option("N", "The row of the headings, or 0 for none.")] = None
    encoding: Annotated[str | None, _file_option("NAME", "Such as cp1252.")] = None
    decimal: Annotated[Literal["point", "comma"] | None, _file_option("MARK", "The decimal mark: point or comma.")] = (
        None
    )
    rate_unit: Annotated[
        Literal["fraction", "percent", "bp"] | None, _file_option("UNIT", "fraction, percent or bp.")
    ] = None
    grade_order: Annotated[str | None, _file_option("A,B,...", "Every grade, best first.")] = None
    date_order: Annotated[
        Literal["day-first", "month-first"] | None, _file_option("ORDER", "day-first or month-first.")
    ] = None
    default_grades: Annotated[str | None, _file_option("D,...", "The grades or statuses that mean default.")] = None
    withdrawals: Annotated[Literal["keep", "exclude"], _file_option("RULE", "keep or exclude obligors that left.")] = (
        "keep"
    )
    through: Annotated[int | None, _file_option("YEAR", "The last complete year of events or snapshots.")] = None
    segment: Annotated[str | None, _file_option("NAME", "The portfolio to read, or all to add them up.")] = None
    rows: Annotated[
        Literal["counts", "matrix", "yearly", "snapshots", "events"] | None,
        _file_option("KIND", "What the rows hold: counts, matrix, or for obligors yearly, snapshots or events."),
    ] = None
    cohort_month: Annotated[int | None, _file_option("1-12", "The month whose obligors form each cohort.")] = None
    subtotals: Annotated[str | None, _file_option("A,B,...", "The rows that are sums of others, or none.")] = None
    exit_grades: Annotated[str | None, _file_option("NR,...", "The labels for leaving without a default.")] = None
    leave_out: Annotated[
        str | None, _file_option("A,B,...", "The labels whose rows or matrix columns are not read.")
    ] = None
