"""The rule that decides on a misfit, apart from the fits that it compares."""

from types import SimpleNamespace

import pytest

import pdprior
from pdprior.engine.model import Model
from pdprior.engine.review.misfit import misfit_notices

HISTORY = pdprior.History([1000] * 3, [9, 10, 11], range(2022, 2025))
PRIOR = pdprior.beta_prior(20, 1980)


def fit(moved_by_sds, log_evidence, rho):
    mean = PRIOR.mean() + moved_by_sds * PRIOR.std()
    return SimpleNamespace(
        specification=Model.parse("correlated", "basel"),
        parameter_means=(mean, rho, 0.0),
        history=HISTORY,
        log_evidence=log_evidence,
        long_run_rate=pdprior.beta_prior(2000 * mean, 2000 * (1 - mean)),
    )


@pytest.mark.parametrize(
    ("moves", "log_evidence", "named"),
    [
        ((0.0, 0.6), 2.4, "B"),
        ((-0.9, 0.6), 2.4, "A"),
        ((0.4, -0.4), 50.0, None),
        ((3.0, 3.0), 2.2, None),
    ],
)
def test_a_misfit_needs_ten_times_the_evidence_and_one_grade_moved_by_half_an_sd(moves, log_evidence, named):
    refitted = [fit(move, log_evidence, 0.01) for move in moves]
    notices = misfit_notices([fit(0, 0, 0.2)] * 2, lambda model: refitted, ["A", "B"])
    assert [f"the PD of {named}," in notice.message for notice in notices] == [True] * (named is not None)
