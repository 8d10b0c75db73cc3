"""Values that say whether an obligor has defaulted, or has left."""

import re
from collections.abc import Collection

from pdprior.intake.meanings.vocabulary import fold

_YES = "1 yes y true t ja j wahr oui o vrai si s verdadero sim tak vero x"
_NO = "0 no n false f nein falsch non faux falso nee nao nie"
_DEFAULTED = (
    "default|defaults|defaulted|def|in default|bad|non-performing|nonperforming|non performing|npl|charged off|"
    "written off|write-off|write off|writeoff|charge-off|bankrupt|bankruptcy|insolvent|"
    "ausfall|ausgefallen|defaut|incumplimiento|impago|incumprimento|insolvenza"
)
_SOUND = (
    "performing|good|non-default|non-defaulted|non default|not defaulted|no default|current|active|open|live|cured|"
    "lebend|sain|bonis|in bonis"
)
#: The states of an obligor who has left without a default.
_GONE = frozenset(
    [
        "nr",
        "wr",
        "wd",
        "n.r.",
        "withdrawn",
        "withdrawal",
        "withdraw",
        "repayment",
        "not rated",
        "unrated",
        "closed",
        "repaid",
        "prepaid",
        "paid off",
        "fully paid",
        "paid",
        "matured",
        "settled",
        "sold",
        "exit",
        "exited",
        "left",
        "terminated",
        "inactive",
        "abgang",
        "beendet",
        "getilgt",
        "rembourse",
        "cloture",
        "cancelado",
        "estinto",
    ]
)
#: Words around such a state that do not change it, as in "rating withdrawn" and "repaid in full".
_AROUND_GONE = re.compile(
    r"^(rating|loan|account|facility|customer|obligor|relationship|fully|early)[ _-]|[ _-]in full$|[ _-]\(?other\)?$"
)
_AGENCY_DEFAULTS = frozenset({"d", "sd", "rd"})
_DEFAULT_WORDS = frozenset(_DEFAULTED.split("|"))
_FLAGS = {
    **dict.fromkeys([*_YES.split(), *_DEFAULT_WORDS], 1),
    **dict.fromkeys([*_NO.split(), *_SOUND.split("|"), *_GONE], 0),
}
#: An agency's rating, which is the group, with any marks such as (P), *-, (sf) or an outlook.
_MARKED_RATING = re.compile(
    r"(?i)(?:\(p\) ?)?((?:aaa|aa|a|bbb|baa|bb|ba|b|ccc|caa|cc|ca|c|d|sd)(?:[+\-123]| ?\((?:high|low)\))?)"
    r"(?: ?/?\*[+-]?| ?\(?(?:u|sf|pi)\)?|[ /(]+(?:watch|cw|rw[nep]|outlook|neg|pos|sta|dev)[\w /-]*\)?)?"
)
#: Grades that only an agency's scale has: not the single letters A, B, C and D.
_ONLY_OF_AGENCIES = re.compile(r"(aaa?|bbb?|baa|ba|ccc?|caa)([+\-−–123]| ?\(?(high|low|h|l)\)?)?([/-]c.*)?")


def flag_of(value: str) -> int | None:
    """A cell as a default flag: 1 for a default, 0 for none or for an obligor who has left, and None for anything else."""
    # 1.0 and 1e0 are 1.
    plain = re.sub(r"^([01])(?:[.,]0+)?(?:e\+?0+)?$", r"\1", fold(value).removesuffix("."))
    return _FLAGS.get(plain, 0 if has_left(value) else None)


def is_stage_3(value: str) -> bool:
    """Whether a cell names stage 3, which is IFRS 9's stage for the credit-impaired."""
    return bool(re.fullmatch(r"(s|stage|stufe)? ?3([.,]0+)?(e0)?", fold(value)))


def says_default(label: str) -> bool:
    """Whether a label says default in so many words, as "Default" and "100.00 (Default)" do.

    As a grade's name, "Bad" does not, and nor does "Near default".
    """
    text = fold(label)
    if text in _DEFAULT_WORDS and text != "bad":
        return True
    ends_in_default = re.fullmatch(r"[\w.,% ]{1,8}[ (:-]+(default(ed)?|ausfall|defaut|impago)\)?", text)
    return bool(ends_in_default) and not re.match(r"(non?|not|near|pre|low)\b", text)


def has_left(label: str) -> bool:
    """Whether a label such as NR, "closed" or "repaid in full" says that the obligor has left without a default."""
    return fold(label) in _GONE or _AROUND_GONE.sub("", fold(label)) in _GONE


def is_agency_scale(names: Collection[str]) -> bool:
    """Whether any name is one that only agencies use, such as BBB. On a scale of A, B, C, D can be an ordinary grade."""
    return any(_ONLY_OF_AGENCIES.fullmatch(fold(name)) for name in names)


def may_mean_default(names: Collection[str]) -> list[str]:
    """The names that say default, and the agencies' D, SD and RD. D is left out if the scale goes on to E."""
    goes_on_to_e = "e" in map(fold, names)
    letters = _AGENCY_DEFAULTS - {"d"} if goes_on_to_e else _AGENCY_DEFAULTS
    return [name for name in names if says_default(name) or fold(name) in letters]


def without_watch(label: str) -> str:
    """An agency's rating without its marks, such as *- for a watch."""
    match = _MARKED_RATING.fullmatch(label)
    return match[1] if match else label
