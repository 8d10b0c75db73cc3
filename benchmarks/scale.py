"""The joint fit of a rating scale, with the default settings but a robust weight of 0.   python benchmarks/scale.py [--peer]"""

import sys

import numpy as np
from common import SHARED, paired, pdprior, print_machine, seconds

from pdprior.elicitation.priors import build_prior
from pdprior.elicitation.statements import Representation
from pdprior.engine.model import WEAK, Model, conditional_pd
from pdprior.engine.scale.joint import JointPosterior
from pdprior.engine.scale.orders import joint_prior
from pdprior.sessions.importing.prior_table import read_prior_table

#: The counts and the priors of each case that PyMC fits too, and how many draws each of its chains takes.
PEER_CASES = {
    "Moody's seven grades": ("data/cerep_moodys_2000_2025.csv", "cases/models/agency_priors.csv", 3000),
    "retail_21": ("cases/models/retail_21.csv", "cases/models/retail_21_priors.csv", 1000),
}


def prior_around(median):
    quantiles = {0: median / 20, 0.25: median / 2, 0.5: median, 0.75: 2 * median, 0.95: min(5 * median, 0.65)}
    return pdprior.maxent_prior({**quantiles, 1: min(12 * median, 0.9)})


def fit(priors, histories, model="correlated"):
    """The joint prior is made afresh, so that its time counts."""
    return JointPosterior(joint_prior(dict(enumerate(priors)), "spaced"), histories, Model.parse(model, WEAK))


def fit_simulated(grades, model):
    """Three simulated scales of 20 years and 400 obligors a grade."""
    pds = np.geomspace(0.0005, 0.2, grades)
    for random in map(np.random.default_rng, range(3)):
        factor = random.standard_normal(20)
        histories = [
            pdprior.History([400] * 20, random.binomial(400, conditional_pd(pd, 0.12, factor)), range(20)) for pd in pds
        ]
        fit([prior_around(pd) for pd in pds], histories, model)


def against_peer(counts, table, draws):
    import peer

    stated, by_grade = read_prior_table((SHARED / table).read_bytes()).grades, pdprior.read_history(SHARED / counts)

    def fit_case():
        return fit([build_prior(row, Representation()) for row in stated.values()], [by_grade[name] for name in stated])

    ours = fit_case()
    print(f"  against PyMC to our error of {ours.numerical_error:.4f} SD:", flush=True)
    histories = [grade.history for grade in ours.grades]
    peer.compare(
        peer.build(ours.prior.measures, histories, False, ours.model.rho_prior, ours.prior._mean_gaps),
        lambda: seconds(fit_case, repeats=3),
        np.array([grade.pd.mean() for grade in ours.grades]),
        lambda run: ours.numerical_error * run.sd,
        draws=draws,
        pairs=3,
    )


if __name__ == "__main__":
    print_machine()
    if "--peer" in sys.argv:
        for name, case in PEER_CASES.items():
            print(name)
            against_peer(*case)
    else:
        for model in ("correlated", "autocorrelated"):
            times = paired(lambda model=model: fit_simulated(50, model), lambda model=model: fit_simulated(5, model), 3)
            print(
                "{}: 50 grades take {:.1f} times as long as 5 ({:.1f} s and {:.1f} s)".format(model, *times), flush=True
            )
