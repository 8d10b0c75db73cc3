"""Whether a bank's own counts follow the index of the cycle."""

from pdprior.engine.distribution import Distribution
from pdprior.engine.errors import CYCLE_UNRELATED, Notice, Remedy

#: The counts do not follow the index if they pull the link's median under this. Its prior's is 0.69.
_LEAST_MEDIAN = 0.5
#: The counts say little of the link if they leave it this SD or more. Its prior's is 0.20.
_SD_OF_UNTESTED = 0.15


def is_untested(link: Distribution) -> bool:
    """Whether the counts are too few to confirm or refute the link."""
    return link.std() >= _SD_OF_UNTESTED and link.median() >= _LEAST_MEDIAN


def unrelated_notices(link: Distribution | None) -> list[Notice]:
    """A warning if this posterior of the link is low. None is a fit without an index."""
    if link is None or link.median() >= _LEAST_MEDIAN:
        return []
    message = (
        "The bank's good and bad years do not follow the index of the cycle. Their correlation is estimated at "
        f"{link.mean():.2f}, where about 0.67 was expected, and any correction for calm years is in doubt. Check that the "
        "index suits this portfolio, that its years line up, and which way is bad. Otherwise go without it."
    )
    return [Notice(CYCLE_UNRELATED, message, (Remedy("cycle", "none"),))]
