"""The work in three steps, each with a sketch of what comes out, for a newcomer on the Start page."""

import streamlit as st

from pdprior.reports.figures.style import DATA, FINAL, NEUTRAL, POSTERIOR, PRIOR

_AXIS = f'<path d="M0 59H120" stroke="{NEUTRAL}"/>'
_WIDE_CURVE = "M2 59C16 59 18 24 36 24S72 59 118 59"
_NARROW_CURVE = "M22 59C38 59 38 3 48 3S58 59 82 59"
_STAIRS = "".join(
    f'<rect x="{4 + 19 * step}" y="{59 - height}" width="14" height="{height}" rx="2" fill="{FINAL}"/>'
    for step, height in enumerate((6, 11, 19, 29, 41, 56))
)
_DOTS = "".join(f'<circle cx="{x}" cy="54" r="3" fill="{DATA}"/>' for x in (30, 43, 51, 64, 88))


def _curve(path: str, colour: str, opacity: float = 0.25) -> str:
    return f'<path d="{path}" stroke="{colour}" stroke-width="2" fill="{colour}" fill-opacity="{opacity}"/>'


#: Each step's title, what it takes and gives, and its sketch.
_STEPS = (
    (
        "1. Ask an expert",
        "Ten minutes of plain questions give a curve of what the PD could be: the prior.",
        _curve(_WIDE_CURVE, PRIOR),
    ),
    (
        "2. Add your defaults",
        "Your file of counts sharpens it, and gives each grade's PD and next year's losses.",
        _curve(_WIDE_CURVE, PRIOR, 0.05) + _curve(_NARROW_CURVE, POSTERIOR) + _DOTS,
    ),
    (
        "3. File and review",
        "Margins give the final PDs and capital, with a report to sign and to review each year.",
        _STAIRS,
    ),
)


def three_steps() -> None:
    """Draw the steps side by side."""
    for column, (title, text, sketch) in zip(st.columns(len(_STEPS), gap="medium"), _STEPS, strict=True):
        with column, st.container(horizontal=True, vertical_alignment="center", wrap=False):
            st.image(
                f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 120 60">{sketch}{_AXIS}</svg>', width=90, alt=""
            )
            st.markdown(f"**{title}**  \n{text}")
