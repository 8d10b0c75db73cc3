"""What the values in files of earlier releases mean, where the format itself does not say."""

from pdprior.engine import defaults


def exposure_of_every_grade(stored_ead: float) -> float | None:
    """The EAD that a file's settings give to the grades without their own, or None if it was only a default.

    An EAD that someone gives is stored with each grade. Files of earlier releases have it in the settings, where
    nothing but its value tells it from the defaults of the command line and of the app.
    """
    if stored_ead in (defaults.EAD, defaults.SESSION_EAD):
        return None
    return stored_ead
