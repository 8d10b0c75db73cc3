"""The role that each column's heading suggests. `roles` then tests these against the values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from pdprior.intake.meanings.periods import is_year_heading
from pdprior.intake.meanings.vocabulary import LOOSE, Meaning, fold, is_qualifier, is_total, meaning, words
from pdprior.intake.meanings.words import DEFAULTS, OBLIGORS, RATES
from pdprior.intake.options import NONE, ROLES, ReadOptions

#: The roles whose columns hold the figures of a table of counts.
MEASURES = ("obligors", "survivors", "defaults", "rate")
#: The roles that say who defaulted, and those that say of how many. Each can stand in for the others of its group.
OUTCOME_ROLES = frozenset({"defaults", "rate", "flag", "default-date", "end-grade"})
_SIZE_ROLES = frozenset({"obligors", "survivors", "performing"})
#: A heading can suggest these, but a user cannot name them.
_DETECTED_ROLES = ("part of year", "status", "performing", "stock")
#: Beside "no" for the number of obligors, these are the numbers of bad and of good ones.
_ABBREVIATIONS = {"nb": "defaults", "ng": "survivors"}
_SEPARATORS = " _.:/|()[]\n"
#: A heading of this length or more is not cut into a measure and a label.
_TOO_LONG_TO_CUT = 80


@dataclass
class Roles:
    """Which of a table's columns has which role. Columns are counted from 0."""

    #: Role to column, whether the user named it or a heading did.
    named: dict[str, int] = field(default_factory=dict)
    #: For each role that the user has not named, the columns whose headings suggest it, the likeliest first.
    rivals: dict[str, list[int]] = field(default_factory=dict)
    #: The rivals that the user must choose from before a role is used. `roles.settle` finds them.
    doubts: dict[str, list[int]] = field(default_factory=dict)
    #: Column to its measure, and the grade or year that its heading adds.
    paired: dict[int, tuple[str, str]] = field(default_factory=dict)
    #: Columns headed by a year alone.
    years: list[int] = field(default_factory=list)

    @property
    def is_heading(self) -> bool:
        """Whether enough is understood for these to be a table's headings: two roles, or pairs of measures."""
        return len(self.named) >= 2 or bool(self.paired)


def find_column(headings: Sequence[str], wanted: str) -> int | None:
    """The column that a user means by a heading, or else by its number from 1. None if there is no such column.

    An exact heading comes before one that differs in letter case or accents.
    """
    name = wanted.strip()
    if name in headings:
        return headings.index(name)
    folded = [fold(heading) for heading in headings]
    if fold(name) in folded:
        return folded.index(fold(name))
    if wanted.isdecimal() and 0 < int(wanted) <= len(headings):
        return int(wanted) - 1
    return None


def number_of_column(headings: Sequence[str], column: int) -> str:
    """A column's number from 1 as `find_column` takes it, with zeros in front where a heading is that number."""
    number = str(column + 1)
    while number in headings:
        number = f"0{number}"
    return number


def roles_of(headings: Sequence[str], options: ReadOptions) -> Roles:
    """The roles that the user has given to columns, and those that the other headings suggest."""
    roles = Roles()
    for role, wanted in options.columns.items():
        column = None if wanted.lower() == NONE else find_column(headings, wanted)
        if column is not None:
            roles.named[role] = column
    free = {
        column: heading for column, heading in enumerate(headings) if heading and column not in roles.named.values()
    }
    if not roles.named.keys() & set(MEASURES):
        roles.paired = _paired_columns(free)
    roles.years = [
        column for column, heading in free.items() if column not in roles.paired and is_year_heading(heading)
    ]

    has_abbreviations = "no" in map(fold, headings)
    meanings = {
        column: _meaning_of(heading, has_abbreviations)
        for column, heading in free.items()
        if column not in roles.paired and column not in roles.years
    }
    decided = _decided_roles(roles, options)
    for role in (*ROLES, *_DETECTED_ROLES):
        rivals = [column for column in meanings if meanings[column].role == role]
        if rivals and role not in decided:
            roles.rivals[role] = sorted(rivals, key=lambda column: meanings[column].doubt)
            roles.named[role] = roles.rivals[role][0]
    return roles


def _meaning_of(heading: str, has_abbreviations: bool) -> Meaning:
    """A heading's meaning, in a table that may be headed "no", "nb" and "ng"."""
    if has_abbreviations and fold(heading) in _ABBREVIATIONS:
        return Meaning(_ABBREVIATIONS[fold(heading)], 1)
    return meaning(heading)


def _decided_roles(roles: Roles, options: ReadOptions) -> set[str]:
    """The roles that no heading may claim, since the user's columns or the paired ones fill them or stand in for them."""
    decided = set(options.columns)
    if roles.paired:
        decided |= {*MEASURES, "flag"}
    for alternatives in (OUTCOME_ROLES, _SIZE_ROLES):
        if roles.named.keys() & alternatives:
            decided |= alternatives
    return decided


def _paired_columns(headings: Mapping[int, str]) -> dict[int, tuple[str, str]]:
    """The measure and label of columns that come as obligors and defaults for each grade or year. Empty if none do.

    Either all headings have the label first or all have the measure first, whichever completes more pairs.
    """
    best: dict[int, tuple[str, str]] = {}
    most_pairs = 0
    for measure_first in (False, True):
        labelled = _labelled_measures(headings, measure_first)
        with_size = {label for role, label in labelled.values() if role in ("obligors", "survivors")}
        with_outcome = {label for role, label in labelled.values() if role in ("defaults", "rate")}
        pairs = len(with_size & with_outcome)
        # A single pair in a table that reads well without it is chance, unless it is labelled by a year.
        if pairs == 1 and _reads_without_pairs(headings, labelled) and not any(map(is_year_heading, with_size)):
            continue
        if pairs > most_pairs:
            best = labelled
            most_pairs = pairs
    return best


def _reads_without_pairs(headings: Mapping[int, str], labelled: Mapping[int, tuple[str, str]]) -> bool:
    """Whether whole headings name both obligors and defaults, or a column that is not `labelled` has the grades."""
    understood = {
        meaning(heading).role
        for heading in headings.values()
        if meaning(heading).doubt < LOOSE and not is_total(heading)
    }
    has_grade = any(meaning(heading).role == "grade" for column, heading in headings.items() if column not in labelled)
    return {"obligors", "defaults"} <= understood or has_grade


def _labelled_measures(headings: Mapping[int, str], measure_first: bool) -> dict[int, tuple[str, str]]:
    """The measure and label of each column whose heading has both, where the label could be a grade or a year."""
    labelled = {}
    for column, heading in headings.items():
        parts = _cut_heading(heading, measure_first) if len(heading) < _TOO_LONG_TO_CUT else None
        if parts is None:
            continue
        role, label = parts
        if is_year_heading(label) or not is_qualifier(label):
            labelled[column] = role, label
    return labelled


def _cut_heading(heading: str, measure_first: bool) -> tuple[str, str] | None:
    """Cut 'BB obligors', 'BBdefaults' or 'N_2019' into a measure and a label, by the longest exact name. None if it has none."""
    cuts = range(1, len(heading))
    for cut in reversed(cuts) if measure_first else cuts:
        if measure_first:
            name = heading[:cut]
            label = heading[cut:].strip(_SEPARATORS + "-")
        else:
            name = heading[cut:]
            label = heading[:cut].strip(_SEPARATORS)
        if label and _is_just_a_measure(name, measure_first) and _may_cut(heading, cut, name):
            return meaning(name).role, label
    return None


def _is_just_a_measure(name: str, measure_first: bool) -> bool:
    """Whether one part of a heading names a measure, and has taken nothing from the label beside it."""
    role, doubt = meaning(name)
    if role not in MEASURES or doubt >= LOOSE:
        return False
    # In 'BB+ obligors', the sign is the grade's.
    if not measure_first and name[0] in "+-":
        return False
    name_words = words(name)
    if len(name_words) < 2:
        return True
    # In 'Good obligors' beside 'Weak obligors', the first word is a grade.
    if role == "survivors":
        return False
    # 'D obligors' is grade D, though 'd' is also a word in French headings.
    word_beside_label = name_words[-1] if measure_first else name_words[0]
    return len(word_beside_label) > 1 or name_words[-1] == "%"


def _may_cut(heading: str, cut: int, name: str) -> bool:
    """Whether a cut falls between words, or else leaves as the measure's `name` a long word that cannot be mistaken."""
    around = heading[cut - 1 : cut + 1]
    if not around.isalpha() or (around[0].islower() and around[1].isupper()):
        return True
    name_words = words(name)
    return len(name) > 4 and len(name_words) == 1 and name_words[0] in OBLIGORS | DEFAULTS | RATES
