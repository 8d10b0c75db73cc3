"""What each row of a table of obligors says of its obligor: that it is in default, or that it has left."""

from functools import cached_property

import numpy as np

from pdprior.engine.errors import InputError, Remedy, listed
from pdprior.engine.quadrature import Mask
from pdprior.intake.meanings.labels import Labels, exit_labels, named_default_grades
from pdprior.intake.meanings.numbers import as_decimal, shown
from pdprior.intake.meanings.states import (
    flag_of,
    has_left,
    is_agency_scale,
    is_stage_3,
    may_mean_default,
    says_default,
)
from pdprior.intake.meanings.vocabulary import fold, ideas, is_missing, meaning
from pdprior.intake.options import NONE, join_names
from pdprior.intake.questions import Choice, Question
from pdprior.intake.records.column import Column
from pdprior.intake.records.table import ObligorTable

#: A grade named like D is one of default if it has at least so many rows, and all are marked as defaults.
_ENOUGH_FOR_A_LETTER = 5
#: A column with more distinct values than this holds no states.
_MOST_STATES = 20


class Records(ObligorTable):
    """A table of obligors with its outcomes: the rows that are flagged or have left, and the grades that mean default."""

    @cached_property
    def flagged(self) -> Mask:
        """For each row, whether its flag says default. False throughout if the table has no flag."""
        if not self.has("flag"):
            return np.zeros(self.size, dtype=bool)
        flags = self.column("flag")
        if "stage" in ideas(flags.heading) and any(map(is_stage_3, flags.values)) and not self._named_flags:
            self.account.note(f"Stage 3 under '{shown(flags.heading)}' was read as default.")
            return flags.require_filled().where(is_stage_3)
        if self._flags_need_naming:
            return self._flagged_as_the_user_says(flags)
        return self._flagged_by_yes_or_no(flags)

    @cached_property
    def _named_flags(self) -> list[str]:
        """The flag's values that the user has named as default. A yes or no that is also a grade names the grade."""
        values = self.column("flag").values
        named = named_default_grades(values, self.options, must_exist=False)
        if all(flag_of(value) is not None for value in values if value):
            return [value for value in named if value not in self.grade_names or says_default(value)]
        return named

    @cached_property
    def _flags_need_naming(self) -> bool:
        """Whether the user must say which of the flag's values mean default.

        That is so unless the values are yes and no, apart from a slip. Under a heading like Status, nothing says whether
        1 is the good or the bad.
        """
        flags = self.column("flag")
        values = list(filter(None, flags.values))
        has_unknown_values = any(flag_of(value) is None for value in values)
        has_yes_and_no = {0, 1} <= set(map(flag_of, values))
        if has_unknown_values and (
            any(map(says_default, values)) or (not has_yes_and_no and len(values) <= _MOST_STATES)
        ):
            return True
        if self._named_flags and (has_unknown_values or set(self._named_flags) != set(filter(flag_of, values))):
            return True
        is_a_bare_status = meaning(flags.heading)[0] == "status" and "flag" not in self.options.columns
        has_numbers = any(as_decimal(value) is not None for value in values)
        return is_a_bare_status and (has_unknown_values or has_numbers)

    def _flagged_as_the_user_says(self, flags: Column) -> Mask:
        """For each row, whether its flag is one that the user has named as default. Asks if none is named."""
        if not self.options.default_grades:
            self.account.findings.add_labels(filter(None, flags.values))
            raise self._ask_which_flags_mean_default(flags)
        default_flags = named_default_grades(flags.values, self.options, must_exist=False)
        if not self.flag_is_a_reason:
            flags.require_filled()
        others = [shown(value) for value in flags.values if value and value not in default_flags]
        self.account.findings.add_labels(filter(None, flags.values), default_flags)
        self.account.note(
            f"Under '{shown(flags.heading)}', default is {listed(list(map(shown, default_flags)), 30) or 'no value'}, "
            f"and not {listed(others, 30) or 'an empty cell'}."
        )
        return flags.where(lambda value: value in default_flags)

    def _ask_which_flags_mean_default(self, flags: Column) -> Question:
        """The question, which offers the words that usually mean default together, or else each value."""
        values = list(filter(None, flags.values))
        usual_words = ",".join(value for value in values if flag_of(value) and as_decimal(value) is None)
        choices = []
        if usual_words:
            grades = ",".join(may_mean_default(self.grade_names))
            if grades and not is_agency_scale(self.grade_names):
                choices.append(
                    Choice(f"'{usual_words}' and grade {grades}", "default_grades", f"{usual_words},{grades}")
                )
            choices.append(Choice(f"'{shown(usual_words)}'", "default_grades", usual_words))
        else:
            choices += [Choice(f"'{shown(value)}'", "default_grades", join_names([value])) for value in values]
        examples = listed(list(map(shown, values)), 8)
        return Question(f"'{shown(flags.heading)}' has {examples}. Which of them mean default?", choices, "flag")

    def _flagged_by_yes_or_no(self, flags: Column) -> Mask:
        """For each row, whether its flag is 1, yes or the like. A cell may be empty if only defaults are marked."""
        may_be_empty = len(flags.values) == 2 or self.flag_is_a_reason
        if "" in flags.values and may_be_empty and any(map(flag_of, flags.values)):
            self.account.note(
                f"Only defaults are marked under '{shown(flags.heading)}', so an empty cell there is no default."
            )
        else:
            flags.require_filled()
        for code, value in enumerate(flags.values):
            if value and flag_of(value) is None:
                raise InputError(
                    f"{flags.place(code)} has '{shown(value)}' as its default flag. Use 0/1, yes/no or true/false, "
                    "or name the values that mean default.",
                    remedies=(Remedy("default_grades"),),
                )
        if len(flags.values) <= _MOST_STATES and not set(flags.values) & set(self.grade_names):
            self.account.findings.add_labels(filter(None, flags.values), filter(flag_of, flags.values))
        return flags.where(flag_of)

    @cached_property
    def flag_is_a_reason(self) -> bool:
        """Whether the flag says why a rating ended, as Default and Repaid do, and is empty while the rating stands."""
        if not self.has("flag"):
            return False
        flags = self.column("flag")
        if not any(map(says_default, flags.values)):
            return False
        return "reason" in ideas(flags.heading) or ("" in flags.values and any(map(has_left, flags.values)))

    @property
    def flag_looks_ahead(self) -> bool:
        """Whether the flag's heading says that it is for the year to come, as "Default within 12 months" does."""
        return self.has("flag") and bool(ideas(self.heading("flag")) & {"@within", "new"})

    @property
    def flag_holds_from_end_date(self) -> bool:
        """Whether a row's flag holds from its rating's last day, not its first."""
        return self.has("end-date") and self.flag_is_a_reason

    def require_dates_for_flags(self, has_default_date: Mask) -> None:
        """Refuse a flagged row whose obligor has a date of default in none of its rows."""
        lacking = self.flagged & ~np.isin(self.obligor, self.obligor[has_default_date])
        if lacking.any():
            raise InputError(
                f"{self.place(int(np.argmax(lacking)))} is flagged, but has no date of default. Fill it in."
            )

    @cached_property
    def has_left(self) -> Mask:
        """For each row, whether its grade, status or flag says that the obligor has left, as NR and Repaid do."""
        left = self.in_grades(self.exit_grades)
        if self.flag_holds_from_end_date:
            # The reason for a rating's end does not hold on the row's own date.
            return left
        for role in ("status", "flag"):
            if self.has(role):
                column = self.column(role)
                exits = [*filter(has_left, column.values), *exit_labels(column.values, self.options)]
                if exits and len(column.values) <= _MOST_STATES:
                    self.account.findings.add_labels(filter(None, column.values), exits=exits)
                left = left | column.where(exits.__contains__)
        return left

    @cached_property
    def exit_grades(self) -> list[str]:
        """The labels among the grades that mean that the obligor has left."""
        return exit_labels(self.grade_names, self.options)

    @property
    def has_default_grade(self) -> Mask:
        """For each row, whether its grade is one of `default_grades`."""
        return self.in_grades(self.default_grades)

    @cached_property
    def default_grades(self) -> list[str]:
        """The grades that mean default. Any label that is no grade and means nothing known is asked about."""
        names = self.grade_names
        has_other_outcome = self.has("flag") or self.has("default-date")
        self.account.findings.add_labels(names, exits=self.exit_grades)
        # The user's names may be those of flags, and need not all be grades.
        flag_values = self.column("flag").values if self.has("flag") else []
        named = named_default_grades(list(dict.fromkeys(filter(None, [*flag_values, *names]))), self.options)
        if self.options.default_grades and not (self.has("flag") and self._flags_need_naming):
            found = [name for name in named if name in names]
        elif has_other_outcome:
            found = self._default_grades_beside_marks()
        else:
            found = _default_grades_by_name(names)
        starting_grades = [names[code] for code in np.unique(self.grade_codes()) if 0 <= code < len(names)]
        Labels(names, found, self.exit_grades, self.options, starting_grades, are_in_order=False).require_known(
            self.account
        )
        if not (found or has_other_outcome or self.options.default_grades):
            raise _ask_which_grades_mean_default([name for name in names if name not in self.exit_grades])
        return found

    def _default_grades_beside_marks(self) -> list[str]:
        """The grades that mean default in a table with a flag or a date of default, which show whether D is one."""
        names = self.grade_names
        is_marked = self.flagged
        if self.has("default-date"):
            is_marked = is_marked | ~self.column("default-date").where(is_missing)
        # A number that names a flag's value is no grade's name, though a grade has it too.
        flag_numbers = list(filter(as_decimal, self.column("flag").values)) if self.has("flag") else []
        named = named_default_grades(names, self.options, must_exist=False)
        if named := [name for name in named if name not in flag_numbers]:
            return named

        def is_always_marked(name: str) -> bool:
            marks = is_marked[self.in_grades([name])]
            return marks.size >= _ENOUGH_FOR_A_LETTER and bool(marks.all())

        is_agency = is_agency_scale(names)
        return [name for name in may_mean_default(names) if says_default(name) or is_agency or is_always_marked(name)]


def _default_grades_by_name(names: list[str]) -> list[str]:
    """The grades that mean default, where nothing but their names tells. Asks if D may as well be a grade."""
    possible = may_mean_default(names)
    worded = list(filter(says_default, possible))
    if not worded or is_agency_scale(names):
        return possible
    # Beside "Default", D is a grade. Beside "Write-off", it may be either.
    is_spelt_out = any("def" in fold(name) for name in worded)
    if len(worded) < len(possible) and not is_spelt_out:
        choices = [Choice(listed(grades), "default_grades", join_names(grades)) for grades in (possible, worded)]
        raise Question("Which of the grades mean default?", choices)
    return worded


def _ask_which_grades_mean_default(names: list[str]) -> Question:
    """The question for a scale on which no name suggests default. It offers the last grade, and none."""
    ordered = sorted(names, key=lambda name: (as_decimal(name) or 0, name))
    choices = []
    if ordered:
        choices.append(Choice(f"'{shown(ordered[-1])}', the last", "default_grades", join_names(ordered[-1:])))
    choices.append(Choice("none: no obligor defaulted", "default_grades", NONE))
    return Question(
        f"Which of the grades {listed(ordered, 25)} mean default? For any other, name it in the same way.", choices
    )
