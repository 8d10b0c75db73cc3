"""The guided interview: bounds first, against anchoring; then bisection; then the tail."""

from dataclasses import dataclass

from pdprior.elicitation.rounds import Draft
from pdprior.engine.errors import InputError
from pdprior.engine.units import Unit, format_stated

#: The quantile that each step asks for. Step 0 fixes the scope, and the step after the last is the end.
ORDER = (0.0, 1.0, 0.5, 0.25, 0.75, 0.99)
LAST_STEP = len(ORDER) + 1
#: For each quantile, the earlier ones whose answers its own must lie above and below. None is no such quantile.
_BETWEEN: dict[float, tuple[float | None, float | None]] = {
    0.0: (None, None),
    1.0: (0.0, None),
    0.5: (0.0, 1.0),
    0.25: (0.0, 0.5),
    0.75: (0.5, 1.0),
    0.99: (0.75, 1.0),
}


@dataclass(frozen=True)
class Prompt:
    """What one step of the interview shows."""

    #: The quantile that is asked for.
    probability: float
    question: str
    #: A hint, a bet or a comparison with coins, by which the expert can test the answer.
    aid: str
    #: The PD that the expert has given so far, if any.
    answer: float | None


def prompt(draft: Draft, step: int, unit: Unit) -> Prompt:
    """The question of this step, from 1 to 6, worded with the expert's answers so far."""
    values = {row.probability: row.value for row in draft.rows}

    def answer_in_words(probability: float, if_unanswered: str) -> str:
        value = values.get(probability)
        return if_unanswered if value is None else format_stated(value, unit)

    probability = ORDER[step - 1]
    median = answer_in_words(0.5, "your middle value")
    answer = answer_in_words(probability, "your value")
    wordings = {
        0.0: (
            "What is the lowest long-run PD that you think possible?",
            "Think of the average over many years, not of one good year. You would be astonished if it were lower.",
        ),
        1.0: (
            "What is the highest long-run PD that you think possible?",
            "Be generous: no amount of data can later push the estimate above this value.",
        ),
        0.5: (
            "Which value is the PD as likely to be above as below?",
            f"A bet: you may win 100 if the PD is above {answer}, or 100 if it is below. If you prefer one side, move "
            "your value towards it.",
        ),
        0.25: (
            f"Suppose the PD is below {median}. Which value is it then as likely to be above as below?",
            f"Coins: a PD below {answer} should be as likely as two heads running. A bet: 75 if it is below should "
            "tempt you as much as 25 if it is above.",
        ),
        0.75: (
            f"Now suppose the PD is above {median}. Which value is it then as likely to be above as below?",
            f"Coins: a PD above {answer} should be as likely as two heads running. A bet: 75 if it is above should "
            "tempt you as much as 25 if it is below.",
        ),
        0.99: (
            "Which value would the PD exceed with only a 1 in 100 chance?",
            f"Coins: three heads running is 1 in 8, four is 1 in 16, and seven is 1 in 128. A PD above {answer} "
            "should be about as surprising as seven.",
        ),
    }
    question, aid = wordings[probability]
    return Prompt(probability, question, aid, values.get(probability))


def check_answer(draft: Draft, step: int, unit: Unit) -> None:
    """Raise unless the step has an answer, and it fits the earlier ones."""
    values = {row.probability: row.value for row in draft.rows}
    probability = ORDER[step - 1]
    answer = values.get(probability)
    if answer is None:
        raise InputError("Give a value before you go on. You can change it later.")
    lower_quantile, upper_quantile = _BETWEEN[probability]
    low = None if lower_quantile is None else values.get(lower_quantile)
    high = None if upper_quantile is None else values.get(upper_quantile)
    is_too_low = low is not None and answer <= low
    is_too_high = high is not None and answer >= high
    if not 0 <= answer <= 1 or is_too_low or is_too_high:
        raise InputError(
            f"Given your earlier answers, this one must lie between {format_stated(low or 0, unit)} and "
            f"{format_stated(1 if high is None else high, unit)}. Change it, or go back and change those."
        )
