"""A short practice on invented figures: what a quantile is, and how a long-run PD differs from a bad year."""

from dataclasses import dataclass

#: Minutes that twenty trips to work took.
TRIPS = (22, 24, 25, 26, 27, 27, 28, 28, 29, 29, 31, 32, 33, 35, 37, 41, 44, 48, 53, 60)
#: Default rates of ten years. They average 1%.
YEARS = (0.004, 0.002, 0.006, 0.04, 0.015, 0.005, 0.003, 0.008, 0.007, 0.01)


@dataclass(frozen=True)
class Exercise:
    """A multiple-choice question."""

    question: str
    #: Each choice, and what is said to whoever picks it.
    replies: dict[str, str]
    #: The correct choice.
    right: str


def line_reply(minutes: int) -> tuple[bool, str]:
    """Whether a line drawn at so many minutes is the upper quartile of the trips, and a reply that says why."""
    longer = sum(trip > minutes for trip in TRIPS)
    if 4 * longer == len(TRIPS):
        return True, (
            f"Yes: {longer} of the {len(TRIPS)} trips took longer, a chance of 1 in 4. That value is the upper quartile. "
            "The median has half on each side, and the lower quartile has 1 in 4 below it."
        )
    direction = "right" if 4 * longer > len(TRIPS) else "left"
    return False, f"{longer} of the {len(TRIPS)} trips took longer than {minutes} minutes. Move the line {direction}."


LONG_RUN = Exercise(
    "These loans had one crisis in ten years. Which is their long-run PD?",
    {
        "0.65%, a normal year": "That leaves the crisis out. Crises do come, so they belong in the average.",
        "1%, the average of all years": "Yes. The long-run PD is the average over good years and bad.",
        "4%, the crisis year": "That is one bad year. The long-run PD averages it with all the others.",
    },
    "1%, the average of all years",
)
UNCERTAINTY = Exercise(
    "You think that their long-run PD is near 1%, and know that a crisis year can reach 4%. What is your upper quartile?",
    {
        "About 4%": "That says that 4% could well be the average of all years. Bad years are allowed for separately.",
        "About 1.4%": "Yes, or thereabouts. Your range says how unsure you are of the average, not how bad a year can be.",
        "Exactly 1%": "That says that you know the average for certain, and ten years cannot tell you that.",
    },
    "About 1.4%",
)
