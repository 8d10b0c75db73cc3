"""Questions on which column has a role, and the columns that they offer."""

from collections.abc import Iterable, Sequence

from pdprior.engine.errors import InputError
from pdprior.intake.account import of_sheet
from pdprior.intake.meanings.numbers import shown
from pdprior.intake.meanings.scales import known_scale
from pdprior.intake.meanings.vocabulary import (
    LOOSE,
    UNUSABLE,
    fold,
    ideas,
    meaning,
)
from pdprior.intake.options import NONE, ROLES, ReadOptions
from pdprior.intake.questions import Choice, Question
from pdprior.intake.tables.blocks import Block
from pdprior.intake.tables.columns import number_of_column
from pdprior.intake.tables.values import fits, sample

#: A table can do without these.
_OPTIONAL = ("year", "grade", "id", "end-date", "segment", "default-date")
#: What a question adds to a role's name in `ROLES`.
_DETAIL_OF_ROLE = {
    "obligors": " at the start of each year",
    "defaults": " during each year",
    "rate": " of one year",
    "flag": ", for default within one year",
    "grade": " at the start of each year",
}


def choice_of(block: Block, role: str, column: int, label: str = "") -> Choice:
    """The answer that gives a column this role. After `label`, it shows the column's name and first values."""
    heading = block.headings[column]
    is_unique = heading != "" and [fold(other) for other in block.headings].count(fold(heading)) == 1
    name = f"'{shown(heading)}'" if is_unique else f"column {column + 1}"
    values = [shown(value)[:20] for value in dict.fromkeys(sample(block, column))]
    examples = [*values[:3], "…"] if len(values) > 3 else values
    # As an option's value, "none" would mean no column at all.
    reference = heading if is_unique and heading != NONE else number_of_column(block.headings, column)
    return Choice(f"{label} {name} ({', '.join(examples)})".strip(), "column", f"{role}={reference}")


def ask_for(block: Block, role: str, columns: Iterable[int], why: str = "", may_lack: bool = False) -> Question:
    """The question which of these columns has a role, after the sentence `why`. `may_lack` also offers none of them."""
    choices = [choice_of(block, role, column) for column in columns]
    if may_lack:
        choices.append(Choice("none of them", "column", f"{role}={NONE}"))
    what = ROLES[role] + _DETAIL_OF_ROLE.get(role, "")
    return Question(f"{why} Which column{of_sheet(block.sheet.name)} holds the {what}?".strip(), choices, role)


def require_settled(block: Block, used: Iterable[str]) -> None:
    """Raise a question about the first of these roles whose column is in doubt."""
    for role in used:
        if columns := block.roles.doubts.get(role):
            why = _why_in_doubt([block.headings[column] for column in columns])
            if role not in ROLES:
                raise InputError(f"It is unclear which column holds the {role}. {why} Remove or rename one.")
            raise ask_for(block, role, columns, why, may_lack=role in _OPTIONAL)


def _why_in_doubt(headings: Sequence[str]) -> str:
    """A sentence on why a role is not settled, given the headings of the columns that could have it."""
    names = " or ".join(f"'{shown(heading)}'" for heading in headings[:4])
    if len(headings) == 1:
        return f"The heading {names} is not understood in full."
    if len(set(headings)) < len(headings):
        return "It could be one of several with the same heading."
    return f"It could be {names}."


def candidates(block: Block, role: str, taken: Iterable[int] = ()) -> list[int]:
    """The columns, other than those `taken`, that nothing speaks against for a role, whether or not a heading names it."""
    taken = set(taken)
    may_hold_dates = role in ("year", "default-date", "id")
    columns = []
    for column, heading in enumerate(block.headings):
        suggested, doubt = meaning(heading)
        is_free = suggested in ("", "status", role) or doubt >= LOOSE or (role == "year" and suggested == "end-date")
        # A model's "target" is what was observed, where it is a flag.
        is_free = is_free or (role == "flag" and "target" in ideas(heading))
        if not is_free or column in taken:
            continue
        values = sample(block, column)
        if not values or not fits(role, values, is_strict=True):
            continue
        if may_hold_dates or not fits("year", values, is_strict=True):
            columns.append(column)
    return columns


def scale_columns(block: Block, taken: Iterable[int]) -> list[int]:
    """The columns, other than those `taken`, that could be the grades and hold a rating scale."""
    return [column for column in candidates(block, "grade", taken) if known_scale(sorted(set(sample(block, column))))]


def has_portfolios_for_grades(block: Block) -> bool:
    """Whether a column of portfolios stands in for the grades, for lack of a better one."""
    return "grade" in block.roles.named and meaning(block.headings[block.roles.named["grade"]]).role == "segment"


def require_no_hidden_labels(block: Block, options: ReadOptions) -> None:
    """Ask about an unused column that looks like years or grades, if no column has that role.

    Obligors' rows add up whatever is overlooked, so nothing else would show the mistake.
    """
    for role in ("year", "grade"):
        has_a_stand_in = role == "grade" and has_portfolios_for_grades(block)
        if role in options.columns or (role in block.roles.named and not has_a_stand_in):
            continue
        # A column headed State may hold grades as well as an outcome, unless the user has said which.
        status = None if "flag" in options.columns else block.roles.named.get("status")
        taken = [column for column in block.roles.named.values() if column != status]
        columns = scale_columns(block, taken) if role == "grade" else candidates(block, role, taken)
        if columns and has_a_stand_in:
            columns.append(block.roles.named[role])
        if columns:
            raise ask_for(block, role, columns, f"No heading is known to mean the {role}.", may_lack=True)


def why_unusable(block: Block) -> str:
    """Up to four sentences on the columns that their headings rule out, such as predictions. Empty if there are none."""
    reasons = []
    for heading in block.headings:
        role = meaning(heading).role
        if role in UNUSABLE and role != "other":
            reasons.append(f"'{shown(heading)}' is {UNUSABLE[role]}.")
    return " ".join(reasons[:4])
