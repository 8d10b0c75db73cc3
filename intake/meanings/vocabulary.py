"""What a heading means. It is understood only if every one of its words has a part in that meaning.

A heading is cut into words, and each known phrase among them is replaced by one idea: "No. of clients, 1 Jan" has the
ideas no, of, clients and @start. The first rule that applies to the ideas gives the role.
"""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from pdprior.intake.meanings.words import (
    AVERAGE,
    COUNT,
    DATE,
    DEFAULTS,
    EXPOSURE,
    FILLER,
    FLAG,
    GRADE,
    GROUP,
    ID,
    IDS,
    LETTERS,
    MONEY,
    NEW,
    OBLIGORS,
    OBSERVED,
    OF_A_DATE,
    OF_A_GRADE,
    OF_MONEY,
    ONE_DEFAULT,
    ONE_LOAN,
    ONE_OBLIGOR,
    ORIGINATION,
    OTHER_THING,
    PART_OF_YEAR,
    PERFORMING,
    PERIOD,
    PHRASES,
    PREDICTED,
    RATE,
    RATES,
    SEGMENT,
    STATUS,
    SURVIVORS,
    YEAR,
)

#: From this doubt on, a heading has a word that is not understood.
LOOSE = 2
#: Meanings that rule a column out, and why.
UNUSABLE = {
    "predicted": "a prediction, not an observation",
    "amount": "an amount of money or in thousands, not a count",
    "several years": "for a period other than one year",
    "closing": "counted at the year's end, not its start",
    "stock": "those in default on one day, not a year's new defaults",
    "origination": "when the loans were made, not when they were observed",
    "other": "about something else",
}

_TOTAL_LABEL = re.compile(
    r"(.* )?((sub|grand ?|zwischen|gesamt)?(totals?|totale?s?|totaux|totaal|sum|summe|suma|somme|ergebnis)|gesamt|insgesamt"
    r"|razem|ogolem)( .*)?|(all|alle|tous|toutes|todos|todas|tutti|ensemble|overall)( .*)?"
)
_AVERAGE_LABEL = re.compile(
    r"(.* )?(average|avg|mean|mittelwert|durchschnitt|moyenne|promedio|media|gemiddelde|srednia)( .*)?"
)
_STATISTIC_LABEL = re.compile(
    r"(min|max|minimum|maximum|median|std|stdev|sd|standard deviation|ttc|lra|long run)( .*)?"
)
_MISSING = frozenset(["-", "–", "—", ".", "..", "na", "n/a", "n.a.", "nan", "null", "none", "k.a.", "n.d.", "n/d"])
_PHRASES = [(re.compile(rf"(?<!\S)(?:{pattern})(?!\S)"), idea) for idea, pattern in PHRASES.items()]
#: Words for a count, or for what is counted.
_COUNTED = OBLIGORS | ONE_OBLIGOR | ONE_LOAN | COUNT
_ONE_OBLIGOR_OR_LOAN = ONE_OBLIGOR | ONE_LOAN
_ABOUT_DEFAULTS = DEFAULTS | ONE_DEFAULT
_GRADED = GRADE | GROUP
#: Ideas that say which count is meant.
_QUALIFIERS = MONEY | NEW | PREDICTED | OTHER_THING | {"@start", "@end", "@several", "@within", "non", "total", "sum"}
#: Ideas that make a grade the one at the year's end.
_LATER = NEW | {"@end", "@within", "to", "next", "12"}

# The ideas that have a part in a heading of each kind.
_PARTS_OF_AN_OUTCOME = _ABOUT_DEFAULTS | YEAR | NEW | {"@within"}
_PARTS_OF_A_SIZE = (
    _COUNTED | YEAR | SURVIVORS | PERFORMING | {"@start", "cohort", "sample", "portfolio", "pool", "exposures"}
)
_PARTS_OF_A_GRADE = _GRADED | OF_A_GRADE | ONE_OBLIGOR | YEAR | PERIOD | SEGMENT
_PARTS_OF_A_TIME = YEAR | PERIOD | DATE | OF_A_DATE | GRADE | {"@start", "@end", "obs"}


class Meaning(NamedTuple):
    """What a heading says about its column."""

    #: A key of `options.ROLES` or of `UNUSABLE`; "part of year", "status" or "performing"; or "" for none.
    role: str
    #: 0 for an exact name, 1 for a weak one, and `LOOSE` or more if it has a word that is not understood.
    doubt: int


class _Sense(NamedTuple):
    """What one rule makes of a heading."""

    role: str
    #: The ideas that have a part in this role. Any other, unless it is a filler, is not understood.
    understood: frozenset[str]
    #: The doubt that remains even if every idea is understood.
    doubt: int = 0


def fold(text: str) -> str:
    """The text in lower case, without accents or differences of width."""
    decomposed = unicodedata.normalize("NFKD", text)
    plain = "".join(character for character in decomposed if not unicodedata.combining(character))
    return plain.casefold().replace("ł", "l")


def words(text: str) -> list[str]:
    """The words, numbers and signs such as % and € in a text, folded. "NumDefaults2019" has three."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:200])
    return re.findall(r"[^\W\d_]+|\d+|[%#$€£¥]", fold(spaced))


def ideas(heading: str) -> frozenset[str]:
    """A heading's words, with each known phrase replaced by its idea, such as @start for "1 January"."""
    # The signs of t+1 and t-1 would be lost between words.
    heading = re.sub(r"(?i)t ?\+ ?1\b", " next year", heading)
    heading = re.sub(r"(?i)\bt ?- ?1\b", "previous", heading)
    text = " ".join(words(heading))
    for phrase, idea in _PHRASES:
        text = phrase.sub(idea, text)
    return frozenset(text.split())


def is_total(label: str) -> bool:
    """Whether a label names a total or a subtotal, as "Grand total" and "All grades" do."""
    return bool(_TOTAL_LABEL.fullmatch(" ".join(words(label))))


def is_average(label: str) -> bool:
    """Whether a label has a word for an average."""
    return bool(_AVERAGE_LABEL.fullmatch(" ".join(words(label))))


def is_summary(label: str) -> bool:
    """Whether a label in place of a year marks a row that is worked out from others: a total, average or statistic."""
    return is_total(label) or is_average(label) or bool(_STATISTIC_LABEL.fullmatch(" ".join(words(label))))


def is_qualifier(label: str) -> bool:
    """Whether these words say which count is meant, as "opening" does, and so cannot be a grade's name."""
    return bool(ideas(label) & _QUALIFIERS)


def is_exposure(heading: str) -> bool:
    """Whether a heading names the exposure and nothing else, unlike "Defaulted exposure" or "Average balance"."""
    said = set(words(re.sub(r"(?i)exposures?[ _]at[ _]default", "ead", heading)))
    return bool(said & EXPOSURE) and said <= EXPOSURE | OF_MONEY


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or has a placeholder such as a dash or n/a."""
    return not cell or cell.lower() in _MISSING


@lru_cache(maxsize=4096)
def meaning(heading: str) -> Meaning:
    """The role that a heading gives its column, and how much doubt there is about it."""
    heading_words = words(heading)
    if len(heading_words) == 1 and heading_words[0] in LETTERS:
        return Meaning(LETTERS[heading_words[0]], 1)
    # With a stop, "No. default" is the number of defaults.
    if heading_words == ["no", "default"] and "." not in heading:
        return Meaning("survivors", 1)
    role, _, doubt = _first_sense(ideas(heading))
    if role not in UNUSABLE and unknown_words(heading):
        doubt += LOOSE
    return Meaning(role, doubt)


def unknown_words(heading: str) -> frozenset[str]:
    """The words of a heading that have no part in its meaning, such as "retail" in "Retail defaults"."""
    said = ideas(heading)
    return said - _first_sense(said).understood - FILLER - OBSERVED


def _first_sense(said: frozenset[str]) -> _Sense:
    """The sense that the first rule to apply gives a heading's ideas. A rule gives None where it does not apply."""
    for rule in (_as_unusable, _as_rate, _as_outcome, _as_id, _as_size, _as_grouping, _as_time, _as_status_or_name):
        if sense := rule(said):
            return sense
    return _Sense("", frozenset())


def _as_unusable(said: frozenset[str]) -> _Sense | None:
    """The heading as one that rules its column out. A grade's heading may speak of PDs, money or several years."""
    is_grade = said & _GRADED and not said & _ABOUT_DEFAULTS
    is_observed_pd = "pd" in said and said & OBSERVED
    if "@several" in said and not is_grade:
        return _Sense("several years", said)
    if said & MONEY and not is_grade:
        return _Sense("amount", said)
    if said & ORIGINATION and said & (YEAR | DATE | PART_OF_YEAR | {"d"}):
        return _Sense("origination", said)
    if said & PREDICTED and not is_grade and not is_observed_pd:
        return _Sense("predicted", said)
    is_other_average = said & AVERAGE and not said & (RATE | RATES)
    is_of_newcomers = said & NEW and said & _COUNTED and not said & _ABOUT_DEFAULTS
    if said & OTHER_THING or is_other_average or is_of_newcomers:
        return _Sense("other", said)
    return None


def _as_rate(said: frozenset[str]) -> _Sense | None:
    """The heading as a default rate, or a rate of something else. "Frequency" alone is a number of obligors."""
    if said and said <= {"freq", "frequency"}:
        return _Sense("obligors", said, doubt=1)
    if said & RATES or ("pd" in said and said & OBSERVED) or (said & RATE and said & _ABOUT_DEFAULTS):
        return _Sense("rate", _PARTS_OF_AN_OUTCOME | RATES | RATE | AVERAGE | {"pd"})
    if not said & RATE:
        return None
    if said - RATE - OBSERVED:
        return _Sense("other", said)
    return _Sense("rate", said, doubt=1)


def _as_outcome(said: frozenset[str]) -> _Sense | None:
    """A heading about defaults as their date, a flag, a stock on one day, or else their number."""
    about_defaults = said & _ABOUT_DEFAULTS
    if "ausfalldatum" in said or (about_defaults and said & (DATE | {"on"}) and not said & (FLAG | _COUNTED)):
        return _Sense("default-date", _ABOUT_DEFAULTS | DATE | {"first"})
    if not about_defaults:
        return None
    if said & YEAR and not said & (DEFAULTS | FLAG | _COUNTED):
        return _Sense("default-date", _ABOUT_DEFAULTS | YEAR, doubt=1)
    if said & FLAG or {"y", "n"} <= said or {"0", "1"} <= said:
        return _Sense("flag", _PARTS_OF_AN_OUTCOME | FLAG | {"y", "n", "0", "1", "yes", "no", "@stock"})
    if said & {"@stock", "@start", "@end"}:
        return _Sense("stock", said)
    return _Sense("defaults", _PARTS_OF_AN_OUTCOME | _COUNTED)


def _as_id(said: frozenset[str]) -> _Sense | None:
    """The heading as an obligor's identifier, such as "Client ID" or, less surely, "Customer number"."""
    if said & (IDS | ID) and not said & (_GRADED | DATE | YEAR | SEGMENT | STATUS):
        return _Sense("id", IDS | ID | _COUNTED)
    if said & _ONE_OBLIGOR_OR_LOAN and said & {"no", "nr", "number", "num"} and not said & OBLIGORS:
        return _Sense("id", _COUNTED, doubt=1)
    return None


def _as_size(said: frozenset[str]) -> _Sense | None:
    """The heading as a number of obligors: at the year's start, at its end, or not in default."""
    if said & (_GRADED | DATE | STATUS | FLAG | PART_OF_YEAR) and not said & OBLIGORS:
        return None
    is_healthy = said & (SURVIVORS | PERFORMING)
    is_count = said & (OBLIGORS | COUNT)
    if "@end" in said and (is_count or is_healthy or said == {"@end"}):
        return _Sense("closing", said)
    if is_healthy and "@start" not in said:
        return _Sense("survivors" if said & SURVIVORS else "performing", _PARTS_OF_A_SIZE | {"@within"})
    if said & OBLIGORS or is_healthy or (is_count and said & _ONE_OBLIGOR_OR_LOAN):
        return _Sense("obligors", _PARTS_OF_A_SIZE)
    if (is_count and said <= _PARTS_OF_A_SIZE | FILLER) or said in ({"total"}, {"@start"}):
        return _Sense("obligors", _PARTS_OF_A_SIZE, doubt=1)
    return None


def _as_grouping(said: frozenset[str]) -> _Sense | None:
    """The heading as a portfolio, a rating's last day, or a grade at the year's start or end."""
    # "Rating date" and "Rating year" are times.
    is_time = said & DATE or (said & YEAR and said <= YEAR | GRADE)
    is_grade = said & _GRADED and not is_time
    if "@segment" in said or (said & SEGMENT and not is_grade):
        return _Sense("segment", SEGMENT | ID | {"@segment", "name", "sub"})
    if "@until" in said:
        return _Sense("end-date", _PARTS_OF_A_TIME | {"@until"})
    # "From / To" is the corner of a matrix, above its column of grades.
    if said >= {"from", "to"}:
        return _Sense("grade", _PARTS_OF_A_GRADE | {"from", "to"})
    if said == {"to"} or (is_grade and said & _LATER):
        return _Sense("end-grade", _PARTS_OF_A_GRADE | _LATER)
    if said == {"from"} or is_grade:
        return _Sense("grade", _PARTS_OF_A_GRADE | {"@start", "from", "old"}, doubt=0 if said & GRADE else 1)
    return None


def _as_time(said: frozenset[str]) -> _Sense | None:
    """The heading as a month or quarter, or a year. A date or a period stands for the year, less surely."""
    if said & PART_OF_YEAR and not said & DATE:
        return _Sense("part of year", _PARTS_OF_A_TIME | PART_OF_YEAR | {"key"})
    if said & YEAR and not said & DATE:
        return _Sense("year", _PARTS_OF_A_TIME)
    if said & (DATE | PERIOD) or said in ({"as", "of"}, {"valid", "from"}):
        return _Sense("year", _PARTS_OF_A_TIME | PART_OF_YEAR, doubt=1)
    return None


def _as_status_or_name(said: frozenset[str]) -> _Sense | None:
    """The heading as an obligor's status, or as a name such as "Customer", which may identify the obligor."""
    if said & STATUS:
        return _Sense("status", STATUS | _COUNTED | PERFORMING | {"performance"})
    if said & _ONE_OBLIGOR_OR_LOAN or "name" in said:
        return _Sense("id", _ONE_OBLIGOR_OR_LOAN | {"name"}, doubt=1)
    return None
