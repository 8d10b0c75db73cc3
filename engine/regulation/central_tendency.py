"""Calibration to a central tendency (EBA/GL/2017/16, 87 and 92): one number is added to the log odds of every PD."""

from scipy.optimize import brentq
from scipy.special import expit, logit

from pdprior.engine.quadrature import Array, floats


def calibrated(pds: Array, mix: Array, target: float) -> Array:
    """The PDs, moved alike so that their mean under the weights `mix` is the target. All lie strictly within 0 and 1."""
    log_odds = logit(pds)
    # At the first shift no PD is above the target, and at the second none is below.
    least, most = logit(target) - log_odds.max() - 1, logit(target) - log_odds.min() + 1
    shift = brentq(lambda shift: mix @ expit(log_odds + shift) / target - 1, least, most, xtol=1e-14)
    return floats(expit(log_odds + shift))
