"""A page that lacks its input says what is missing and links to where it is entered."""

from typing import NoReturn

import streamlit as st

from pdprior.pages.common.display import plain
from pdprior.pages.common.state import PageEnded


def point_to(message: str, page: str, label: str) -> None:
    """Say what is missing, above a link with this label to the page, such as "data.py"."""
    st.info(plain(message))
    st.page_link(page, label=label, icon=":material/arrow_forward:")


def end_and_point_to(message: str, page: str, label: str) -> NoReturn:
    """Do as `point_to`, and show nothing more of the page."""
    point_to(message, page, label)
    raise PageEnded
