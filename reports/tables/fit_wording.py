"""The words that differ between separate fits and a joint one."""

from dataclasses import dataclass, replace

from pdprior.sessions.analysis.result import Result


@dataclass(frozen=True)
class FitWording:
    """The words for one kind of fit. Each field is for one place, and is empty where that kind of fit needs none."""

    #: After "Calibration: correlated model, ".
    manner: str
    #: In a chart's legend.
    posterior_legend: str
    prior_legend: str = "Prior"
    #: After "Had the expert said twice as much", and after "Log evidence".
    for_whom: str = ""
    of_whom: str = ""
    #: Under the table of sensitivity, and under that of the models.
    what_ifs_note: str = ""
    evidence_note: str = ""
    #: A template whose {names} are the grades that have no accepted prior.
    left_out: str = ""


ON_ITS_OWN = FitWording(manner="each grade on its own", posterior_legend="Posterior (both together)")
JOINTLY = FitWording(
    manner="fitted jointly",
    posterior_legend="Posterior (all grades together)",
    for_whom=" for every grade",
    of_whom=" of the whole scale",
    what_ifs_note=(
        "Each change is made to every grade at once. These refits are good to a few hundredths of an SD, unless marked."
    ),
    evidence_note=" The evidence is the whole scale's.",
    left_out="The joint fit leaves out {names}, for want of an accepted prior.",
)
_BY_NAME = {"separate": ON_ITS_OWN, "joint": JOINTLY}


def wording_of(result: Result) -> FitWording:
    """The words for the kind of fit that this result has."""
    return replace(_BY_NAME[result.fit.name], prior_legend=prior_legend(result))


def prior_legend(result: Result) -> str:
    """What a chart calls the prior, by whose it is."""
    if not result.pools_outside:
        return "Prior (the expert)"
    return "Prior (experts and outside history)" if result.has_experts else "Prior (the outside history)"
