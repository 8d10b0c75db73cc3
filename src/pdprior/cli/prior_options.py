"""The priors that the command line's options give."""

import sys
from dataclasses import replace
from pathlib import Path

from pdprior.cli.options import PriorOptions
from pdprior.cli.output import print_lines
from pdprior.elicitation.priors import describe_beta
from pdprior.elicitation.statements import Representation, Statements, parse_quantiles, representation_named
from pdprior.engine.errors import InputError
from pdprior.engine.units import Unit, parse_rate
from pdprior.intake.reading import read_bytes
from pdprior.sessions.files import read_session
from pdprior.sessions.importing.building import Priors, Recorded, Stated
from pdprior.sessions.importing.prior_table import read_prior_table
from pdprior.sessions.importing.stated_priors import StatedPrior
from pdprior.sessions.log import log_problems
from pdprior.sessions.options import OPTIONS

#: The rationale that is recorded with a prior from --quantiles or --beta.
_TYPED = "Given on the command line."


def given_priors(options: PriorOptions, is_optional: bool = False) -> Priors:
    """The priors from whichever one of --quantiles, --beta, --priors and --session is given. If `is_optional`, none may be."""
    if is_optional and replace(options, contamination=None) == PriorOptions():
        return Stated({})
    _require_compatible(options)
    representation = representation_named(options.family or "maxent", options.smoothing, options.keep_quantiles)
    if options.priors:
        return _from_table(options.priors, representation, options.prior_unit)
    if options.session:
        return _from_session(options.session)
    if options.beta is not None:
        return _from_beta(options.beta)
    mean = None if options.mean is None else parse_rate(options.mean)
    statements = Statements(quantiles=parse_quantiles(options.quantiles or ""), mean=mean)
    return Stated({None: [StatedPrior(statements, representation, _TYPED)]})


def given_contamination(options: PriorOptions, priors: Priors) -> float:
    """The share that --contamination gives, or else that of the priors' session, or else 0."""
    if options.contamination is None:
        return priors.contamination
    return float(OPTIONS["contamination"].parse(options.contamination))


def _require_compatible(options: PriorOptions) -> None:
    """Refuse anything but one source of priors, and options that do not apply to that source."""
    sources = (options.quantiles, options.beta, options.priors, options.session)
    if sum(source is not None for source in sources) != 1:
        raise InputError("Give the prior in exactly one way: --quantiles, --beta, --priors or --session.")
    if options.mean is not None and options.quantiles is None:
        raise InputError("--mean goes with --quantiles only. A table of priors can have a column 'mean'.")
    has_fixed_shape = options.beta is not None or options.session is not None
    if has_fixed_shape and (options.smoothing or options.keep_quantiles or options.family):
        raise InputError("--smoothing, --keep-quantiles and --family go with --quantiles or --priors only.")


def _from_beta(text: str) -> Stated:
    """One Beta prior for every grade, from "A,B,LOW,HIGH", or from "A,B" for the range 0 to 1."""
    numbers = [parse_rate(number) for number in text.split(",")]
    if len(numbers) == 2:
        numbers += [0.0, 1.0]
    if len(numbers) != 4:
        raise InputError(f"--beta takes A,B,LOW,HIGH, such as 1.9,21,0.0001,0.05; got '{text}'.")
    a, b, low, high = numbers
    statements, representation = describe_beta(a, b, low, high)
    return Stated({None: [StatedPrior(statements, representation, _TYPED)]})


def _from_table(path: Path, representation: Representation, unit: Unit | None) -> Stated:
    """Each grade's prior from a table of quantiles. Notes go to standard error."""
    table = read_prior_table(read_bytes(path), unit)
    print_lines(table.notes, sys.stderr)
    return Stated.of_table(table, representation, f"Read from {path.name}.")


def _from_session(path: Path) -> Recorded:
    """The accepted priors of a session file, which must have some and must match its log."""
    session = read_session(path)
    if problems := log_problems(session):
        raise InputError(f"'{path.name}' was changed outside pdprior. {problems[0]} Use the file as it was exported.")
    if not session.has_priors:
        raise InputError(f"'{path.name}' has no accepted prior. Accept a round in the app, then export it again.")
    return Recorded(session)
