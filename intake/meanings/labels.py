"""What each label means: a grade, a default, or that the obligor has left. Every shape of table asks here.

A label that is none of these is a stray. It is always put to the user, and never taken for one more grade.
"""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

from pdprior.engine.errors import InputError, listed
from pdprior.intake.account import Account
from pdprior.intake.meanings.numbers import shown
from pdprior.intake.meanings.scales import known_scale, order_shown_by
from pdprior.intake.meanings.states import has_left, is_agency_scale, may_mean_default, says_default
from pdprior.intake.meanings.vocabulary import fold
from pdprior.intake.options import NONE, ReadOptions, join_names
from pdprior.intake.questions import Choice, Question

#: A dash, a spreadsheet's error or a word for no value, none of which can name a grade.
_PLACEHOLDER = re.compile(r"[-–—.?_/\s]+|#[a-z].*|n/a|n\.a\.|nan|null|<na>")


def labels_named(labels: Collection[str], names: Sequence[str]) -> list[str]:
    """Those of the labels that the user's names mean, in the names' order. Letter case and accents need not match."""
    by_folded_name = {fold(shown(label)): label for label in labels}
    meant = (name if name in labels else by_folded_name.get(fold(shown(name))) for name in names)
    return [label for label in dict.fromkeys(meant) if label is not None]


def _without_none(names: Sequence[str]) -> list[str]:
    return [name for name in names if name.lower() != NONE]


def named_default_grades(labels: Sequence[str], options: ReadOptions, must_exist: bool = True) -> list[str]:
    """Those of the labels that the user has said mean default. With `must_exist`, a name that is none is refused."""
    names = _without_none(options.default_grades)
    unknown = [name for name in names if not labels_named(labels, [name])]
    if must_exist and unknown:
        raise InputError(f"There is no grade '{unknown[0]}' to mean default. The grades are {', '.join(labels)}.")
    return labels_named(labels, names)


def exit_labels(labels: Sequence[str], options: ReadOptions) -> list[str]:
    """Those of the labels that mean that an obligor has left: as the user names them, or else by their words."""
    if options.exit_grades:
        exits = labels_named(labels, _without_none(options.exit_grades))
    else:
        exits = [label for label in labels if has_left(label) and not labels_named([label], options.grade_order)]
    return [label for label in exits if label not in labels_named(labels, options.default_grades)]


def order_choice(words: str, order: Sequence[str]) -> Choice:
    """The answer that gives the grades this order. Its label is `words`, and then the grades or their two ends."""
    names = order if len(order) <= 6 else [*order[:3], "…", *order[-2:]]
    return Choice(f"{words} {', '.join(names)}", "grade_order", join_names(order))


@dataclass(frozen=True)
class Labels:
    """The grades and states of one table, as the file has them."""

    names: list[str]
    #: Those that are known to mean default, and to mean that the obligor has left.
    defaults: list[str]
    exits: list[str]
    options: ReadOptions
    #: Those that may be grades though they belong to no known scale. None stands for all.
    may_be_grades: Collection[str] | None = None
    #: False for a table of counts, whose rows are either a grade or left out.
    are_states: bool = True
    #: Whether the order of `names` may be that of the grades.
    are_in_order: bool = True

    @property
    def _others(self) -> list[str]:
        """The names that are grades or strays."""
        left_out = labels_named(self.names, self.options.leave_out)
        return [name for name in self.names if name not in (*self.defaults, *self.exits, *left_out)]

    @property
    def strays(self) -> list[str]:
        """The names that are not of the scale, and whose meaning nobody has said."""
        others = self._others
        scale = known_scale([name for name in others if not _PLACEHOLDER.fullmatch(fold(name))])
        plausible = others if self.may_be_grades is None else self.may_be_grades
        grades = scale.members if scale else plausible
        if scale and not scale.has_direction:
            grades = _within_range(scale.members, plausible)
        named_as_grades = labels_named(others, self.options.grade_order)
        return [name for name in others if name not in named_as_grades and (name not in grades or self._is_odd(name))]

    def _is_odd(self, name: str) -> bool:
        """Whether a name is a placeholder, or a word for default or leaving that the user's list passes over."""
        if _PLACEHOLDER.fullmatch(fold(name)) or (self.are_states and has_left(name)):
            return True
        means_default = says_default(name) or (is_agency_scale(self.names) and name in may_mean_default(self.names))
        return means_default and bool(_without_none(self.options.default_grades))

    def require_known(self, account: Account, more_choices: Callable[[str], list[Choice]] | None = None) -> None:
        """Record the labels, and ask about any strays. `more_choices` gives a shape's own answers for one of them."""
        account.findings.add_labels(self.names, self.defaults, self.exits)
        strays = self.strays
        if not strays:
            account.grades.update(dict.fromkeys(self._others))
            return
        choices = self._choices(strays)
        if len(strays) > 1:
            choices += self._choices(strays[:1])
        if more_choices:
            choices += more_choices(strays[0])
        grades = [name for name in self._others if name not in strays]
        beside = f" like {listed(list(map(shown, grades)), 4)}" if grades else ""
        if len(strays) == 1:
            raise Question(f"{_quoted(strays)} is not a grade{beside}. What does it mean?", choices)
        raise Question(f"{_quoted(strays)} are not grades{beside}. What do they mean?", choices)

    def _choices(self, strays: list[str]) -> list[Choice]:
        """Each meaning that these strays could share. An answer repeats what is known, since it ends the guessing."""
        subject, options = _quoted(strays), self.options
        choices = []
        if self.are_states:
            defaults = join_names([*_without_none(options.default_grades), *self.defaults, *strays])
            exits = join_names([*_without_none(options.exit_grades), *self.exits, *strays])
            choices.append(Choice(f"a default in {subject}", "default_grades", defaults))
            choices.append(Choice(f"an exit without default in {subject}", "exit_grades", exits))
        choices.append(Choice(f"ignoring {subject}", "leave_out", join_names([*options.leave_out, *strays])))
        noun = "a grade" if len(strays) == 1 else "grades"
        return choices + [order_choice(f"{subject} as {noun}:", order) for order in self._orders_with(strays)]

    def _orders_with(self, strays: list[str]) -> list[list[str]]:
        """The likely orders of the grades with these strays among them: both ways if the scale's best end is unknown."""
        grades = [name for name in self._others if name not in self.strays]
        if self.options.grade_order:
            orders = [list(self.options.grade_order)]
        else:
            order = order_shown_by(grades) or grades
            scale = known_scale(grades)
            orders = [order, order[::-1]] if scale and not scale.has_direction else [order]
        # Where the file lists the grades in such an order, it also shows where the strays belong.
        as_listed = [name for name in self._others if name in (*grades, *strays)]
        return [as_listed if self.are_in_order and order == grades else [*order, *strays] for order in orders]


def _within_range(members: list[str], starting_grades: Collection[str]) -> list[str]:
    """A numbered scale from its first starting grade to its last. A number beyond those may be a code for anything."""
    order = order_shown_by(members) or members
    positions = [position for position, name in enumerate(order) if name in starting_grades]
    return order[positions[0] : positions[-1] + 1] if positions else order


def _quoted(names: Sequence[str]) -> str:
    return listed([f"'{shown(name)}'" for name in names], 4)
