"""What a Python caller passes, and what they are told when it cannot be used."""

import inspect
import os
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from pdprior.engine.errors import InputError, Notice
from pdprior.sessions.options import OPTIONS
from pdprior.sessions.remedies import with_keywords

PathLike = str | os.PathLike[str]
Seed = int | np.random.Generator | None


def as_path(path: PathLike) -> Path:
    """A caller's path with any ~ expanded. Anything but a path or its text is refused."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Give the path of a file; got {type(path).__name__}.")
    return Path(os.path.expanduser(path))


def generator_for_draws(size: int, seed: Seed) -> np.random.Generator:
    """The random generator for this seed, once `size` is checked to be a number of draws."""
    if not isinstance(size, Integral) or size < 0:
        raise InputError(f"The number of draws is a whole number of 0 or more; got {size!r}.")
    return np.random.default_rng(seed)


def in_keywords(notice: Notice) -> Notice:
    """A warning whose message names its remedies as Python's keywords."""
    return Notice(notice.code, with_keywords(notice))


@contextmanager
def errors_in_keywords() -> Iterator[None]:
    """Within this block, the message of an `InputError` names its remedies as Python's keywords."""
    try:
        yield
    except InputError as error:
        raise InputError(with_keywords(error)) from None


def with_declared_options[Function: Callable[..., Any]](function: Function) -> Function:
    """Spell out a function's `**options` in its signature and its docstring, for `help` and for completion."""
    signature = inspect.signature(function)
    named = [parameter for parameter in signature.parameters.values() if parameter.kind != parameter.VAR_KEYWORD]
    declared = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None) for name in OPTIONS]
    function.__signature__ = signature.replace(parameters=[*named, *declared])  # type: ignore[attr-defined]
    entries = []
    for name, option in OPTIONS.items():
        description = textwrap.fill(option.format_help(), width=100)
        entries.append(f"{name} : {option.kind.python_type}")
        entries.append(textwrap.indent(description, "    "))
    function.__doc__ = (inspect.getdoc(function) or "").replace("**options", "\n".join(entries))
    return function
