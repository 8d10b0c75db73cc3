"""What the reader asks where it cannot prove its reading."""

from collections.abc import Sequence
from dataclasses import dataclass

from pdprior.engine.errors import InputError, Remedy

_MOST_CHOICES = 12


@dataclass(frozen=True)
class Choice:
    """One answer to a question: its words, and the option and value that give it."""

    label: str
    option: str
    value: str

    @property
    def remedy(self) -> Remedy:
        return Remedy(self.option, self.value)


class Question(InputError):
    """An error that the user can resolve by picking one of its choices.

    A page shows `text` with a button for each choice. The command line and Python name each choice's option.
    `role` is that of the column which is asked for, if one is.
    """

    def __init__(self, text: str, choices: Sequence[Choice], role: str | None = None) -> None:
        self.text = " ".join(text.split())
        self.role = role
        #: The headings of a file of defaults, any of which the user may name instead of a choice.
        self.headings: list[str] = []
        self.choices = list(choices)[:_MOST_CHOICES]
        unlisted = len(choices) - len(self.choices)
        super().__init__(f"{self.text} There are {unlisted} more." if unlisted else self.text)

    def about(self, subject: str) -> Question:
        question = Question(f"{subject}: {self.text}", self.choices, self.role)
        question.headings = self.headings
        return question
