"""EXCALIBUR's fixed-column files: assessments (.dtt) and realisations (.rls)."""

import math
import re
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from pdprior.elicitation.calibration import Answer, Calibration, Question
from pdprior.engine.errors import InputError

_MAX_LINES = 20_000
_MAX_PERCENTILES = 20
_CHECK_COLUMNS = "Check that the columns are in their fixed places."
_BEFORE_PERCENTILES = re.compile(r"(?i)QU\s*=")

#: The columns of a line of assessments. An item is EXCALIBUR's word for a question.
_EXPERT_NUMBER = slice(0, 5)
_EXPERT_NAME = slice(5, 14)
_ITEM_NUMBER = slice(14, 19)
_ITEM_NAME = slice(20, 34)
_SCALE = slice(35, 38)
_VALUES = slice(38, None)
#: The columns of a line of realisations.
_REALISED_ITEM_NUMBER = slice(0, 5)
_REALISED_ITEM_NAME = slice(6, 20)
_REALISED_VALUE_AND_SCALE = slice(20, None)


@dataclass(frozen=True)
class Study:
    """The experts of an EXCALIBUR study, with its questions and their answers."""

    #: Id to name, in the file's order.
    experts: dict[str, str]
    calibration: Calibration


def _numbered_lines(text: str) -> list[tuple[int, str]]:
    """The lines that are not blank, each with its number in the file, from 1."""
    # Only real line ends count, since free text may hold form feeds and the like.
    all_lines = re.split(r"\r\n|\r|\n", text)
    # The character 1A is DOS's mark for the end of a file.
    lines = [(number, line) for number, line in enumerate(all_lines, 1) if line.strip("\x1a \t")]
    if len(lines) > _MAX_LINES:
        raise InputError(f"The file has more than {_MAX_LINES:,} lines, too many for an EXCALIBUR study.")
    return lines


def _parse_value(word: str, where: str) -> float | None:
    """The number, or None for EXCALIBUR's codes for a missing value, −1000 to −990. `where` names the line in an error."""
    try:
        value = float(word.replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{where}: '{word[:30]}' is not a number. {_CHECK_COLUMNS}")
    return None if -1000 <= value <= -990 else value


def _parse_id(word: str, where: str) -> str:
    """An expert's or item's number as an id, without spaces or leading zeros."""
    if not re.fullmatch(r"[0-9]+", word.strip()):
        raise InputError(f"{where}: '{word}' is not an expert's or item's number. {_CHECK_COLUMNS}")
    return str(int(word))


def _parse_scale(word: str, where: str) -> Literal["uniform", "log"]:
    if word.lower() not in ("uni", "log"):
        raise InputError(f"{where}: found '{word[:10]}' where UNI or LOG belongs. {_CHECK_COLUMNS}")
    return "log" if word.lower() == "log" else "uniform"


def _parse_probabilities(heading: str) -> tuple[float, ...]:
    """The probabilities, as fractions, of the percentiles that the first line of the assessments lists."""
    if not _BEFORE_PERCENTILES.search(heading):
        raise InputError("This is not an EXCALIBUR .dtt file: its first line should list the percentiles after QU=.")
    words = _BEFORE_PERCENTILES.split(heading)[1].split()
    percentiles = [_parse_value(word, "Line 1") or 0.0 for word in words]
    do_rise = all(lower < upper for lower, upper in pairwise([0, *percentiles, 100]))
    if not 0 < len(percentiles) <= _MAX_PERCENTILES or not do_rise:
        raise InputError("Line 1: the percentiles after QU= must rise strictly between 0 and 100.")
    return tuple(percentile / 100 for percentile in percentiles)


def read_study(assessments: str, realisations: str | None = None) -> Study:
    """Read the text of a .dtt file and of its .rls file. Without the latter, no question has a true answer."""
    lines = _numbered_lines(assessments)
    heading = lines[0][1] if lines else ""
    probabilities = _parse_probabilities(heading)
    experts: dict[str, str] = {}
    questions: dict[str, Question] = {}
    answers: dict[tuple[str, str], Answer] = {}
    for number, line in lines[1:]:
        where = f"Line {number} of the assessments"
        expert = _parse_id(line[_EXPERT_NUMBER], where)
        item = _parse_id(line[_ITEM_NUMBER], where)
        question = Question(id=item, text=line[_ITEM_NAME].strip() or item, scale=_parse_scale(line[_SCALE], where))
        # Free text may follow the values.
        words = line[_VALUES].split()[: len(probabilities)]
        if len(words) < len(probabilities):
            raise InputError(
                f"{where} has {len(words)} values where {len(probabilities)} belong. The file may be cut off."
            )
        question_as_first_given = questions.setdefault(item, question)
        if (expert, item) in answers or question != question_as_first_given:
            raise InputError(f"{where} repeats item {item}, or gives it another name or scale. Correct the line.")
        experts.setdefault(expert, line[_EXPERT_NAME].strip() or expert)
        values = tuple(_parse_value(word, where) for word in words)
        answers[expert, item] = Answer(expert=expert, question=item, values=values)
    if not answers:
        raise InputError("The assessments file lists no expert. Check that it is complete.")
    if realisations is not None:
        for item, realisation in _read_realisations(realisations, questions).items():
            questions[item] = questions[item].changed(realisation=realisation)
    return Study(
        experts,
        Calibration(probabilities=probabilities, questions=tuple(questions.values()), answers=tuple(answers.values())),
    )


def _read_realisations(text: str, questions: dict[str, Question]) -> dict[str, float]:
    """The true answers in the text of a .rls file, by the id of their question. Missing values are left out."""
    realisations: dict[str, float] = {}
    for number, line in _numbered_lines(text):
        where = f"Line {number} of the realisations"
        item = _parse_id(line[_REALISED_ITEM_NUMBER], where)
        name = line[_REALISED_ITEM_NAME].strip()
        # A word that the line lacks is read as empty, and then refused.
        value_word, scale_word, *_ = [*line[_REALISED_VALUE_AND_SCALE].split(), "", ""]
        value = _parse_value(value_word, where)
        # The scale is not used, but shows that the columns are in their places.
        _parse_scale(scale_word[:3], where)
        if value is None:
            continue
        question_id = _matching_question(questions, item, name)
        if question_id is None or question_id in realisations:
            raise InputError(
                f"{where}: the item '{name}' is repeated or unknown. Check that the two files belong together."
            )
        realisations[question_id] = value
    return realisations


def _matching_question(questions: dict[str, Question], item: str, name: str) -> str | None:
    """The id of the question that a realisation's item number and name stand for; None if unknown or ambiguous.

    Files often number their items differently, so the name decides. The number only chooses among equal names.
    """
    wanted_text = (name or item).lower()
    matches = [question.id for question in questions.values() if question.text.lower() == wanted_text]
    if item in matches:
        return item
    return matches[0] if len(matches) == 1 else None
