"""What pdprior tells its user when something is wrong or doubtful."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

#: Control characters other than tab and line ends, and Unicode's marks for the direction of writing.
_CONTROLS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069]")


@dataclass(frozen=True)
class Remedy:
    """An option that takes the way out which a message's last sentence describes.

    No message spells an option out. The command line words a remedy as a flag, Python as a keyword, and a page as a
    button or not at all. `option` is the keyword's name, and `value` is None where the user must choose it.
    """

    option: str
    value: str | bool | None = None
    #: Whether it is a way out in place of the remedies before it, and not together with them.
    is_alternative: bool = False


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the way out, and is fit to show a user."""

    def __init__(self, *args: object, remedies: tuple[Remedy, ...] = ()) -> None:
        super().__init__(*args)
        self.remedies = remedies

    def __str__(self) -> str:
        return without_controls(super().__str__())

    def about(self, subject: str) -> InputError:
        """The same error with its subject in front, as in "Grade BB: ..."."""
        return InputError(f"{subject}: {self}", remedies=self.remedies)


class TooLargeError(InputError):
    """The input is larger than the engine can fit to its usual accuracy."""


class StoreError(Exception):
    """The store cannot be reached or written. The message is fit to show a user."""


def listed(names: Sequence[str], most: int = 6) -> str:
    """The names as a phrase, such as "A, B and C". With over `most` names, the last item says how many more there are."""
    items = list(names)
    if len(names) > most:
        named = most - 1
        items = [*names[:named], f"{len(names) - named} more"]
    if not items:
        return ""
    leading = ", ".join(items[:-1])
    return " and ".join(part for part in (leading, items[-1]) if part)


def without_controls(text: str) -> str:
    """Users' text without the unseen characters that steer a terminal, or reverse the figures that follow them."""
    return _CONTROLS.sub("", text)


def printable(text: str) -> str:
    """The text with a space for each unprintable character, so that a name from a file cannot steer a terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


@dataclass(frozen=True)
class Notice:
    """A warning that comes with a result."""

    code: str
    message: str
    #: Options that together mend it.
    remedies: tuple[Remedy, ...] = field(default=(), repr=False)
    #: Whether the message already says which grades it concerns.
    names_its_grades: bool = field(default=False, repr=False)


# The codes of the notices that other modules act on.
CONFLICT = "prior_data_conflict"
CYCLE_UNRELATED = "cycle_unrelated"
MISFIT = "model_misfit"
ORDER_CHANGES_PRIORS = "order_changes_priors"
ORDER_DRIVES_RESULT = "order_drives_result"
OUTSIDE_STALE = "external_stale"
STALE = "derived_priors_stale"
