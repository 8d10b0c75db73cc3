"""Where some counts came from."""

import streamlit as st

from pdprior.pages.common.display import plain
from pdprior.sessions.document import Data
from pdprior.sessions.remedies import as_flags


def name_sources(data: Data) -> None:
    """Draw a line for each file behind these data, with its hash and the options that it was read with."""
    for number, file in enumerate(data.files):
        words = f"{'Added' if number else 'Source'}: {file.source}."
        if file.sha256:
            words += f" SHA-256 {file.sha256[:16]}…"
        if file.reading:
            words += f" Read with {as_flags(file.reading.options)}"
        st.caption(plain(words))
