"""Expert priors, posteriors, forecasts and Basel capital for probabilities of default.

`calibrate` does the whole job, and `review` that of the year after. `posterior` fits one grade, and `load_session` opens
the app's file.
What `__all__` lists is public; everything else is internal. Names load on first use, so the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from pdprior.engine import VERSION

if TYPE_CHECKING:
    from pdprior.elicitation.priors import beta_prior, maxent_prior
    from pdprior.engine.distribution import Distribution
    from pdprior.engine.errors import InputError
    from pdprior.engine.history import History
    from pdprior.engine.priors.pools import contaminate
    from pdprior.library.calibration import calibrate, review
    from pdprior.library.histories import Histories, read_history
    from pdprior.library.posteriors import Posterior, posterior
    from pdprior.library.requirements import Capital, capital
    from pdprior.library.results import Calibration, Session, load_session

__version__ = VERSION
__all__ = [
    "Calibration",
    "Capital",
    "Distribution",
    "Histories",
    "History",
    "InputError",
    "Posterior",
    "Session",
    "beta_prior",
    "calibrate",
    "capital",
    "contaminate",
    "load_session",
    "maxent_prior",
    "posterior",
    "read_history",
    "review",
]

#: The module that defines each public name.
_HOMES = {
    "Calibration": "library.results",
    "Capital": "library.requirements",
    "Distribution": "engine.distribution",
    "Histories": "library.histories",
    "History": "engine.history",
    "InputError": "engine.errors",
    "Posterior": "library.posteriors",
    "Session": "library.results",
    "beta_prior": "elicitation.priors",
    "calibrate": "library.calibration",
    "capital": "library.requirements",
    "contaminate": "engine.priors.pools",
    "load_session": "library.results",
    "maxent_prior": "elicitation.priors",
    "posterior": "library.posteriors",
    "read_history": "library.histories",
    "review": "library.calibration",
}


def __getattr__(name: str) -> object:
    """Import a public name when it is first used."""
    if name not in _HOMES:
        raise AttributeError(f"module 'pdprior' has no attribute '{name}'")
    return getattr(import_module(f"pdprior.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
