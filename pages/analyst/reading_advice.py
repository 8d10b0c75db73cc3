"""What the user has told the reader of one file, by answering its questions or by changing its guesses."""

import json
from contextlib import suppress
from dataclasses import dataclass, replace

from pdprior.intake.options import GRADE_LISTS, ReadOptions, join_names
from pdprior.pages.common.slots import Slot, in_browser
from pdprior.sessions.importing.data_files import Precedent

#: What was said of labels no longer holds once another column gives them.
_ROLES_WITH_LABELS = ("grade", "flag")


@dataclass(frozen=True)
class Advice:
    """The options for one file, which the browser keeps. Until the user changes one, they are those of any precedent."""

    file_hash: str
    precedent: Precedent | None

    @property
    def _slot(self) -> Slot[str]:
        """Holds the options as JSON, or nothing while the user has changed none."""
        return in_browser(f"{self.file_hash} options", "")

    @property
    def follows_precedent(self) -> bool:
        return self.precedent is not None and not self._slot.value

    @property
    def options(self) -> ReadOptions:
        if self.precedent and self.follows_precedent:
            return self.precedent.options
        with suppress(ValueError):
            return ReadOptions.from_answers(json.loads(self._slot.value))
        return ReadOptions()

    def _keep(self, options: ReadOptions) -> bool:
        return self._slot.set(json.dumps(options.as_answers))

    def _without(self, *names: str) -> ReadOptions:
        return ReadOptions(**{name: value for name, value in self.options.given.items() if name not in names})

    def forget(self) -> bool:
        """Go back to the reader's own guesses."""
        return self._keep(ReadOptions())

    def answer(self, option: str, value: str) -> bool:
        """Set one option from its text, and keep the others."""
        return self._keep(self._without(option).answered(option, value))

    def correct(self, option: str, value: object) -> bool:
        """Set one option, or with an empty value leave it to the reader. Another table's columns are guessed anew."""
        if option in ("sheet", "header_row"):
            self._keep(self._without("columns", "segment", *GRADE_LISTS))
        if value is None or not str(value).strip():
            return self._keep(self._without(option))
        return self.answer(option, str(value).strip())

    def choose_column(self, role: str, name: str) -> bool:
        """Give a role to a column, or to none."""
        if role in _ROLES_WITH_LABELS:
            self._keep(self._without(*GRADE_LISTS))
        if role == "segment":
            self._keep(replace(self.options, segment=None))
        return self.answer("column", f"{role}={name}")

    def choose_labels(self, option: str, labels: tuple[str, ...], meanings: dict[str, list[str]]) -> bool:
        """Give these labels the meaning of one option, and take any other from them. `meanings` are as they were shown."""
        for other, other_labels in meanings.items():
            if other != option and set(labels) & set(other_labels):
                self.answer(other, join_names(label for label in other_labels if label not in labels))
        if option == "leave_out" and not labels:
            return self._keep(self._without(option))
        return self.answer(option, join_names(labels))
