"""Questions with known answers, by which a panel's experts can be weighted."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal, Self

import numpy as np
from pydantic import model_validator
from scipy.special import chdtrc, rel_entr

from pdprior.elicitation.statements import Frozen
from pdprior.engine.errors import InputError, Notice, Remedy, listed
from pdprior.engine.quadrature import Array

#: A question's range reaches beyond all its values, at either end, by this share of their spread.
_OVERSHOOT = 0.1
FEW_ANSWERS = 5
POOR_CALIBRATION = 0.05


class Question(Frozen):
    id: str
    text: str
    scale: Literal["uniform", "log"] = "uniform"
    #: The true answer. A question without one is not scored.
    realisation: float | None = None


class Answer(Frozen):
    #: The ids of the expert and of the question.
    expert: str
    question: str
    #: One for each of the calibration's probabilities; None where not yet given.
    values: tuple[float | None, ...]


class Calibration(Frozen):
    #: The probabilities of the quantiles that every question asks for.
    probabilities: tuple[float, ...] = (0.05, 0.5, 0.95)
    questions: tuple[Question, ...] = ()
    answers: tuple[Answer, ...] = ()

    @model_validator(mode="after")
    def _check_probabilities_and_answers(self) -> Self:
        if not self.probabilities or any(lower >= upper for lower, upper in pairwise([0, *self.probabilities, 1])):
            raise ValueError("the probabilities must rise strictly between 0 and 1")
        if any(len(answer.values) != len(self.probabilities) for answer in self.answers):
            raise ValueError("an answer must have one value for each probability")
        return self

    def values_of(self, expert: str, question: str) -> tuple[float | None, ...]:
        """The expert's quantiles for the question, both given by id. Those not yet given are None."""
        for answer in self.answers:
            if answer.expert == expert and answer.question == question:
                return answer.values
        return (None,) * len(self.probabilities)


@dataclass(frozen=True)
class Score:
    """One expert's result under Cooke's classical model."""

    #: The p-value of the true answers falling between the expert's quantiles as often as their probabilities say.
    calibration: float
    #: The mean relative entropy, in nats, of the expert's answers against a uniform on each question's range and scale.
    information: float
    #: In proportion to calibration × information.
    weight: float
    #: The number of questions with a known answer that the expert has answered in full.
    answered: int


def cooke_scores(
    calibration: Calibration, names: Mapping[str, str], min_answers: int = 1, cut_off: float = 0.0
) -> dict[str, Score]:
    """Each expert's score under Cooke's classical model, by id, with weights that sum to 1. `names` is id to name.

    An expert with fewer than `min_answers` is left out of the scoring altogether, and gets zeros. One whose calibration
    is under `cut_off` is scored, but gets no weight.
    """
    if not 0 <= cut_off <= 1:
        raise InputError(f"The cut-off is a calibration score between 0 and 1, such as 0.05; got {cut_off:g}.")
    answered = _complete_answer_counts(calibration)
    if not any(answered[expert] for expert in names):
        raise InputError("Cooke's weights need questions with a known answer that the experts have answered. Add some.")
    eligible = {expert: name for expert, name in names.items() if answered[expert] >= max(min_answers, 1)}
    if not eligible:
        raise InputError(f"No expert has answered {min_answers} questions. Lower the minimum of answers.")

    scores = {expert: Score(0.0, 0.0, 0.0, answered[expert]) for expert in names}
    scores.update(_unnormalised_scores(calibration, eligible))
    weights = {expert: score.weight if score.calibration >= cut_off else 0.0 for expert, score in scores.items()}
    total_weight = sum(weights.values())
    if not total_weight > 0:
        if cut_off:
            raise InputError("Every expert is under the cut-off. Lower it, or use equal weights.")
        raise InputError("Every expert scores 0, so Cooke's weights do not exist. Add questions, or use equal weights.")
    return {expert: replace(score, weight=weights[expert] / total_weight) for expert, score in scores.items()}


def cooke_notices(scores: Mapping[str, Score], names: Mapping[str, str]) -> list[Notice]:
    """A warning if the weights cannot tell good experts from bad, or have only bad ones to choose from."""
    scored = {expert: score for expert, score in scores.items() if score.information or score.calibration}
    findings = []
    remedies: tuple[Remedy, ...] = ()
    if max(score.calibration for score in scored.values()) < POOR_CALIBRATION:
        findings.append(
            f"Every expert's calibration is under {POOR_CALIBRATION}, so the weights go to the least bad. Ask for wider "
            "ranges, or use equal weights."
        )
    fewest = min(score.answered for score in scored.values())
    most = max(score.answered for score in scored.values())
    someone_lags = fewest < most / 2 or fewest < min(FEW_ANSWERS, most)
    if someone_lags:
        laggards = listed([names[expert] for expert, score in scored.items() if score.answered == fewest])
        findings.append(
            f"{laggards} answered only {fewest} of the questions, and Cooke's method judges everyone on that many, so "
            "an overconfident expert can pass. Set a minimum of answers."
        )
        remedies = (Remedy("min_answers"),)
    elif fewest < FEW_ANSWERS:
        findings.append(f"Cooke's weights rest on too few questions ({fewest}) to tell experts apart. Ask about ten.")
    if not findings:
        return []
    return [Notice("weak_calibration", " ".join(findings), remedies)]


def _complete_answer_counts(calibration: Calibration) -> Counter[str]:
    """By expert's id, the number of complete answers to questions whose true answer is known."""
    known = {question.id for question in calibration.questions if question.realisation is not None}
    return Counter(
        answer.expert for answer in calibration.answers if answer.question in known and None not in answer.values
    )


def _unnormalised_scores(calibration: Calibration, names: Mapping[str, str]) -> dict[str, Score]:
    """These experts' scores, by id, with weights that do not yet sum to 1. Each must have answered something.

    An answer's quantiles cut the question's range into bins. An expert's calibration is the χ² tail of 2 N times the
    relative entropy of the true answers' shares in those bins against the bins' probabilities. N is the fewest answers
    that any of these experts gave.
    """
    bin_probabilities = np.diff([0, *calibration.probabilities, 1])
    hits_by_bin = {expert: np.zeros(len(bin_probabilities)) for expert in names}
    information_by_answer: dict[str, list[float]] = {expert: [] for expert in names}
    for question in calibration.questions:
        if question.realisation is None:
            continue
        answers = _complete_answers(calibration, question, names)
        if not answers:
            continue
        [truth] = _on_scale(question, [question.realisation], "the true answer")
        low, high = _range_with_overshoot(np.r_[truth, *answers.values()])
        for expert, values in answers.items():
            hits_by_bin[expert][np.searchsorted(values, truth, side="left")] += 1
            shares_of_range = np.diff(np.r_[low, values, high]) / (high - low)
            information_by_answer[expert].append(float(rel_entr(bin_probabilities, shares_of_range).sum()))

    fewest_answers = min(map(len, information_by_answer.values()))
    scores = {}
    for expert in names:
        answered = len(information_by_answer[expert])
        chi_square = 2 * fewest_answers * rel_entr(hits_by_bin[expert] / answered, bin_probabilities).sum()
        p_value = float(chdtrc(len(bin_probabilities) - 1, max(chi_square, 0)))
        information = float(np.mean(information_by_answer[expert]))
        scores[expert] = Score(p_value, information, p_value * information, answered)
    return scores


def _complete_answers(calibration: Calibration, question: Question, names: Mapping[str, str]) -> dict[str, Array]:
    """By expert's id, the quantiles on the question's scale, for those of these experts who have given them all."""
    given = {
        answer.expert: answer.values
        for answer in calibration.answers
        if answer.question == question.id and answer.expert in names
    }
    return {
        expert: _on_scale(question, values, names[expert]) for expert, values in given.items() if None not in values
    }


def _range_with_overshoot(values: Array) -> tuple[float, float]:
    """The lowest and the highest value, each moved outwards by a tenth of their distance, or by 0.1 if they are equal."""
    spread = np.ptp(values)
    overshoot = _OVERSHOOT * spread if spread > 0 else _OVERSHOOT
    return values.min() - overshoot, values.max() + overshoot


def _on_scale(question: Question, values: Sequence[float | None], whose: str) -> Array:
    """The values, or their logs for a question on a log scale. They must rise; `whose` names their source in an error."""
    numbers = np.array(values, dtype=float)
    if np.abs(numbers).max() > 1e100:
        raise InputError(f"For '{question.text}', a value from {whose} is too large. Change the question's unit.")
    if question.scale == "log":
        if numbers.min() <= 0:
            raise InputError(
                f"'{question.text}' is on a log scale, but a value from {whose} is not above 0. Correct either."
            )
        numbers = np.log(numbers)
    if np.any(np.diff(numbers) <= 1e-13 * np.abs(numbers[1:])):
        raise InputError(f"For '{question.text}', the values from {whose} do not rise from low to high. Correct them.")
    return numbers
