"""What the titles and units around a table say of its numbers: that they are money, or of several years."""

import re

from pdprior.engine.errors import InputError
from pdprior.intake.meanings.numbers import looks_numeric, shown
from pdprior.intake.meanings.vocabulary import fold, ideas, meaning
from pdprior.intake.meanings.words import COUNT
from pdprior.intake.questions import Question
from pdprior.intake.tables.asking import choice_of
from pdprior.intake.tables.blocks import Block
from pdprior.intake.tables.values import sample

#: A span other than one year, such as "five-year" or "6 months".
_OTHER_SPAN = r"\b(?:(?:[2-9]|\d\d|two|three|four|five|ten)[- ]?(?:years?|yrs?|y)|(?!12)\d\d?[- ]?(?:months?|mths?))\b"
_RATES_OF_ANOTHER_SPAN = re.compile(
    rf"(?:{_OTHER_SPAN}|\bmonthly|\bquarterly)\W+(?:\w+ )?(?:transition|migration|default rate)|cumulative default"
    rf"|(?:transitions?|migrations?|default rates?) (?:over|within) {_OTHER_SPAN}"
)
_DEFAULTS_OF_SEVERAL_YEARS = re.compile(
    rf"{_OTHER_SPAN}\W+(?:\w+ )?(?:defaults|horizon|window)|(?:cumulative|lifetime) default"
    rf"|(?:default\w*|cumulative) (?:within|over(?= {_OTHER_SPAN}\W*$)|in the (?:next|following)) {_OTHER_SPAN}"
    rf"|(?:horizon|window)\W+(?:of |is )?(?:{_OTHER_SPAN}|\d\dm\b(?<!12m)|lifetime)"
)
#: Such as "in thousands" or "(000s)".
_SCALED = re.compile(r"(?:\bin |\(|^)(?:thousands|millions|tausend|milliers|['’]?000s?\b)")
#: Such as "in EUR", "by exposure" or "volume-weighted".
_MONEY = re.compile(
    r"(?:\b(?:in|en) |\(|^)(?:[kmt]|mio\.? )?(?:(?:eur|usd|gbp|chf|pln)\b|[€$£])(?! ?\d)|carrying amount"
    r"|\bby (?:exposure|ead|amount|volume|balance)\b(?! class| type| band)|(?:exposure|ead|volume|value).weighted (?!av)"
)
#: The year of a date, which is in the first group or, for 2019-12-31, in the second.
_DATED_YEAR = re.compile(r"(?:\d[./-]|(?:dec|jan|jun)\w* (?:\d\d?,? )?)((?:19|20)\d\d)\b|\b((?:19|20)\d\d)-\d\d-\d\d")
#: How many rows above a table's heading may be its titles, and how many of its last rows footnotes.
_TITLE_ROWS = 4
_FOOTNOTE_ROWS = 10


def _titles(block: Block) -> list[str]:
    """The lines above the table, the footnotes below it, and its sheet's name."""
    above = block.sheet.cells[max(block.heading_row - _TITLE_ROWS, 0) : max(block.heading_row, 0)].tolist()
    last_lines = block.sheet.cells[block.rows[-_FOOTNOTE_ROWS:]].tolist()
    footnotes = [line for line in last_lines if sum(map(bool, line)) == 1]
    return [" ".join(filter(None, line)) for line in above + footnotes] + [block.sheet.name]


def _constant_values(block: Block, heading_words: set[str]) -> list[str]:
    """The value of each column that has one of these words in its heading, and says the same in every row.

    Such a column, as Unit or Horizon, is a title too. Years or months in its heading are added to the value.
    """
    constants = []
    for column, heading in enumerate(block.headings):
        if not ideas(heading) & heading_words:
            continue
        values = set(sample(block, column))
        if len(values) == 1:
            unit = re.search(r"(?i)years|months", heading)
            constants.append(f"{values.pop()} {unit[0] if unit else ''}".strip())
    return constants


def require_one_year(block: Block) -> None:
    """Refuse a table of transitions or of rates if a title or its first heading says that they are not of one year."""
    first_heading = next(filter(None, block.headings), "")
    for title in (*_titles(block), first_heading):
        if match := _RATES_OF_ANOTHER_SPAN.search(fold(title)):
            raise InputError(
                f"The table's title says '{match[0]}', but the models need periods of one year. Give those."
            )


def require_a_year_between(block: Block) -> None:
    """Refuse a single matrix whose title compares two dates more than a year apart, unless it also says one-year."""
    if "year" in block.roles.named:
        return
    for title in _titles(block):
        years = [int(first or second) for first, second in _DATED_YEAR.findall(fold(title))]
        if len(years) == 2 and abs(years[1] - years[0]) > 1 and not re.search(r"annual|(one|1).year", fold(title)):
            raise InputError(
                f"The dates in '{shown(title)}' are more than a year apart, but the models need periods of one year. "
                "Give those, or add 'one-year' to the title if that is what they are."
            )


def _challenge_column(block: Block, role: str, title: str, needed: str) -> None:
    """Ask whether a role's column holds what is `needed`, though this title says otherwise.

    A column that the user has named is beyond doubt. A table without one column for the role is refused.
    """
    problem = f"The table says '{shown(title)}', but the models need {needed}."
    column = block.roles.named.get(role)
    if column is None or block.roles.paired or block.roles.years:
        raise InputError(f"{problem} Give those, or remove these words if they are about something else.")
    is_detected = role in block.roles.rivals or (role == "flag" and "defaults" in block.roles.rivals)
    if is_detected:
        raise Question(f"{problem} Are they that all the same?", [choice_of(block, role, column, f"{needed} in")])


def _require_defaults_of_a_year(block: Block, role: str) -> None:
    """Challenge a role's column if a title or a column of horizons says that its defaults are not of one year."""
    horizons = [f"horizon {value}" for value in _constant_values(block, {"horizon", "window"})]
    for title in (*_titles(block), *horizons):
        if _DEFAULTS_OF_SEVERAL_YEARS.search(fold(title)):
            _challenge_column(block, role, title, "the defaults of one year")


def require_outcomes_of_a_year(block: Block) -> None:
    """Challenge the default flag of rows of obligors, if a title says that it is not for one year.

    Dates of default give a year's defaults whatever a title says.
    """
    if "flag" in block.roles.named and "default-date" not in block.roles.named:
        _require_defaults_of_a_year(block, "flag")


def _require_exact_obligors(block: Block) -> None:
    """Challenge the obligors if a title, a column of units or a row of units says that they are money or thousands.

    A title about money is no doubt where another column holds it, or the heading says "Number of".
    """
    column = block.roles.named.get("obligors")
    first_line = block.sheet.cells[block.rows[0]].tolist()
    # A first row without numbers has each column's unit.
    unit_below_heading = []
    if column is not None and not any(map(looks_numeric, first_line)):
        unit_below_heading.append(first_line[column])
    constant_units = _constant_values(block, {"unit", "units", "measure", "einheit"})
    has_amounts = any(meaning(heading).role == "amount" for heading in block.headings)
    says_number_of = column is not None and bool(ideas(block.headings[column]) & COUNT)

    for title in (*_titles(block), *constant_units, *unit_below_heading):
        if has_amounts and title not in unit_below_heading:
            continue
        is_money = not says_number_of and _MONEY.search(fold(title))
        only_scales_money = says_number_of and re.search(r"(?i)eur|usd|gbp|[€$£]", title)
        is_scaled = _SCALED.search(fold(title)) and not only_scales_money
        if is_money or is_scaled:
            _challenge_column(block, "obligors", title, "exact numbers of obligors")


def require_counts_of_a_year(block: Block) -> None:
    """Challenge a table of counts if the words around it say money, thousands, or defaults of other than one year."""
    _require_exact_obligors(block)
    has_only_rates = "rate" in block.roles.named and "defaults" not in block.roles.named
    _require_defaults_of_a_year(block, "rate" if has_only_rates else "defaults")
