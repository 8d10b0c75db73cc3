"""What all commands share: no option that was given is dropped without a word, and help shows no type for a switch."""

import sys
from collections import Counter
from typing import Any

from typer.core import TyperCommand, TyperGroup

from pdprior.engine.errors import InputError

#: Who made a change, as the log of a command's session has it.
ACTOR = "command line"
_ONE_PRIOR = "To pool several experts, give one table with --priors, and name them in its column 'expert'."
#: The options that bring a file or a prior, or name a file to write, each with the advice for one who repeats it.
#: A second one would leave the first unused.
_ONLY_ONCE = {
    **dict.fromkeys(("priors", "session", "quantiles", "beta"), _ONE_PRIOR),
    "scale": "Put all the grades and columns in one table.",
    **dict.fromkeys(
        ("realisations", "secrets", "save", "out", "external", "mapping", "cycle", "thresholds"), "Keep one."
    ),
}


def _without_types_for_switches(parameters: list[Any]) -> list[Any]:
    """The same parameters, with no placeholder for a value after any that is a switch."""
    for parameter in parameters:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    return parameters


class Command(TyperCommand):
    """A command that refuses a repeated option, or says which of its values is used."""

    def get_params(self, ctx: Any) -> list[Any]:
        return _without_types_for_switches(super().get_params(ctx))

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        _, _, parameters_as_given = self.make_parser(ctx).parse_args(args=list(args))
        for parameter, times in Counter(parameters_as_given).items():
            if times == 1 or getattr(parameter, "multiple", False):
                continue
            option = "/".join([*parameter.opts, *parameter.secondary_opts])
            if way_out := _ONLY_ONCE.get(parameter.name or ""):
                raise InputError(f"{option} is given {times} times, and only one can be used. {way_out}")
            # Scripts rely on a later setting to override an earlier one.
            print(f"Note: {option} is given {times} times, and the last is used.", file=sys.stderr)
        return super().parse_args(ctx, args)


class Group(TyperGroup):
    """A group of commands whose help shows no type for a switch."""

    def get_params(self, ctx: Any) -> list[Any]:
        return _without_types_for_switches(super().get_params(ctx))
