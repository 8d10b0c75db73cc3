"""The pages for a visitor who is not admitted. They replace the requested page and keep its address."""

import streamlit as st

from pdprior.pages.common.accounts import PeerAccount
from pdprior.pages.common.display import heading


def render_sign_in_page() -> None:
    """Render the Sign in button."""
    heading(
        "pdprior", "The sessions on this server are confidential. If you were sent a private link, open that instead."
    )
    st.button("Sign in", type="primary", on_click=st.login)


def render_account_refusal(account: PeerAccount) -> None:
    """Explain why a browser whose account is `account` is refused."""
    heading("pdprior", "Only the account that started this app can open it.")
    if account == "unknown":
        st.markdown(
            "The system does not say which account runs this browser. If you started the app, open the address with "
            "a token that its terminal now shows."
        )
    st.markdown(
        "If you were sent a private link, open that instead. To work on sessions of your own, run `pdprior` yourself "
        "and open the address that it prints."
    )
