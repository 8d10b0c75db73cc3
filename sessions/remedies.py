"""A message with its remedies in brackets, in the words of the command line or of Python."""

import shlex
from collections.abc import Callable, Iterable

from pdprior.engine.errors import InputError, Notice, Remedy, listed
from pdprior.intake.options import as_keyword_argument
from pdprior.intake.questions import Question
from pdprior.sessions.options import OPTIONS, flag_of

_MOST_HEADINGS_LISTED = 30


def _as_flag(remedy: Remedy) -> str:
    """A remedy as it is typed on the command line, such as `--model correlated`."""
    if remedy.value is False:
        return flag_of(OPTIONS[remedy.option].opposite)
    if isinstance(remedy.value, str):
        return f"{flag_of(remedy.option)} {shlex.quote(remedy.value)}"
    return flag_of(remedy.option)


def _as_keyword(remedy: Remedy) -> str:
    """A remedy as it is typed in Python, such as `model='correlated'`."""
    if remedy.value is None:
        return "columns=" if remedy.option == "column" else f"{remedy.option}="
    name, value = as_keyword_argument(remedy.option, remedy.value)
    return f"{name}={value!r}"


def _lines_with_remedies(problem: Notice | InputError, spell: Callable[[Remedy], str], separator: str) -> list[str]:
    """The message with its remedies in brackets, or a question followed by a line for each answer."""
    if isinstance(problem, Question):
        answers = [f"For {choice.label}, add {spell(choice.remedy)}" for choice in problem.choices]
        if problem.headings:
            another_column = Remedy("column", f"{problem.role or 'ROLE'}=NAME")
            answers.append(f"For another column, add {spell(another_column)}")
            answers.append(f"The columns are {listed(problem.headings, _MOST_HEADINGS_LISTED)}.")
        return [str(problem), *answers]
    message = problem.message if isinstance(problem, Notice) else str(problem)
    if not problem.remedies:
        return [message]
    first, *others = problem.remedies
    remedies = spell(first) + "".join(
        (" or " if other.is_alternative else separator) + spell(other) for other in others
    )
    return [f"{message.removesuffix('.')} ({remedies})."]


def lines_with_flags(problem: Notice | InputError) -> list[str]:
    """A message for the command line, such as "Estimate it (--model correlated --rho beta:1.5,6).".

    A question has a further line for each answer.
    """
    return _lines_with_remedies(problem, _as_flag, " ")


def with_flags(notice: Notice) -> str:
    """A warning's message as the command line prints it."""
    return lines_with_flags(notice)[0]


def with_keywords(problem: Notice | InputError) -> str:
    """A message for Python, such as "Estimate it (model='correlated', rho='beta:1.5,6').".

    A question has a further line for each answer.
    """
    return "\n".join(_lines_with_remedies(problem, _as_keyword, ", "))


def as_flags(answers: Iterable[tuple[str, str]]) -> str:
    """Options with their values as they are typed on the command line, such as `--column grade=State --sheet 2`."""
    return " ".join(_as_flag(Remedy(option, value)) for option, value in answers)


def as_json(notice: Notice) -> dict[str, str]:
    """A warning as the command line's JSON has it."""
    return {"code": notice.code, "message": with_flags(notice)}
