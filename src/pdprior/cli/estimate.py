"""The commands that compute: prior, data, analyse, calibrate, review and capital."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from pdprior.cli import options


def prior(prior_options: options.PriorOptions, grade: options.Grade = None, json: options.Json = False) -> None:
    """Show what a set of statements implies.

    Example: pdprior prior --quantiles 0=1bp,0.25=0.75%,0.5=1%,0.75=1.25%,1=30%
    """
    from pdprior.cli.show import show_priors

    show_priors(prior_options, grade, json)


def data(file: options.DataFile, file_options: options.FileOptions, json: options.Json = False) -> None:
    """Show how a file of defaults is read."""
    from pdprior.cli.show import show_data

    show_data(file, file_options, json)


def analyse(
    file: options.DataFile,
    prior_options: options.PriorOptions,
    model_options: options.AnalyseModelOptions,
    capital_options: options.CapitalOptions,
    file_options: options.FileOptions,
    grade: options.Grade = None,
    save: options.Save = None,
    json: options.Json = False,
) -> None:
    """Estimate PDs, next year's rate and capital.

    Example: pdprior analyse defaults.csv --grade BB --quantiles 0=1bp,0.5=1%,0.99=2%,1=30%
    """
    from pdprior.cli.analyse import run

    run(file, file_options, prior_options, model_options | capital_options, grade, save, json)


def calibrate(
    file: options.DataFile,
    prior_options: options.PriorOptions,
    model_options: options.ModelOptions,
    outside_options: options.OutsideOptions,
    filing_options: options.FilingOptions,
    capital_options: options.CapitalOptions,
    record_options: options.RecordOptions,
    file_options: options.FileOptions,
    grade: options.Grade = None,
    save: options.Save = None,
    json: options.Json = False,
) -> None:
    """Go on to the PDs that a bank files: averages, margins, floor and capital.

    It starts from the default settings, or from those of --session. Without an exposure it shows no amounts.

    Example: pdprior calibrate defaults.csv --priors priors.csv --add-on "A=10%:Defaults before 2019 are incomplete"
    """
    from pdprior.cli.calibrate import run

    declared_options = model_options | outside_options | filing_options | capital_options | record_options
    run(file, file_options, prior_options, declared_options, grade, save, json)


def review(
    last: Annotated[Path, Argument(metavar="LAST.json", help="Last year's signed session.")],
    file: Annotated[
        Path, Argument(metavar="NEW_DATA", help="The new year's counts. They replace any that they restate.")
    ],
    prior_options: options.PriorOptions,
    model_options: options.ModelOptions,
    outside_options: options.OutsideOptions,
    filing_options: options.FilingOptions,
    capital_options: options.CapitalOptions,
    record_options: options.RecordOptions,
    file_options: options.FileOptions,
    decision: Annotated[
        str | None, Option(metavar="keep|recalibrate", help="File last year's PDs again, or this year's.")
    ] = None,
    decision_reason: Annotated[str | None, Option(metavar="TEXT", help="Why that is decided.")] = None,
    fail_on: Annotated[
        Literal["watch", "recalibrate"] | None,
        Option(help="After writing the output, exit with status 1 if the verdict is this or graver."),
    ] = None,
    grade: options.Grade = None,
    save: options.Save = None,
    json: options.Json = False,
) -> None:
    """Review a signed session a year later: add the data, explain the move, test the PDs, and decide.

    It takes the options of calibrate. All that is not given stays as it was signed, the priors too.

    Example: pdprior review signed.json defaults_2025.csv --decision keep --decision-reason "All tests pass"
    """
    from pdprior.cli.calibrate import run_review

    declared_options = model_options | outside_options | filing_options | capital_options | record_options
    decision_and_reason = decision, decision_reason
    run_review(
        last, file, file_options, prior_options, declared_options, grade, decision_and_reason, save, json, fail_on
    )


def capital(
    pd: Annotated[str, Option(metavar="RATE", help="The probability of default.")],
    capital_options: options.CapitalOptions,
    json: options.Json = False,
) -> None:
    """Compute Basel IRB capital at one PD.

    Example: pdprior capital --pd 1% --lgd 45% --ead 1000000
    """
    from pdprior.cli.show import show_capital

    show_capital(pd, capital_options, json)
