"""For `streamlit run app.py` in a checkout. The script itself is pages/main.py."""

import sys
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path

import streamlit as st

ROOT = Path(__file__).resolve().parent
if find_spec("pdprior") is None:
    # Where git makes no symbolic links, as on Windows, the engine and the rest are found beside src.
    own = ROOT / "src" / "pdprior"
    spec = spec_from_file_location("pdprior", own / "__init__.py", submodule_search_locations=[str(own), str(ROOT)])
    assert spec
    assert spec.loader
    sys.modules["pdprior"] = module_from_spec(spec)
    spec.loader.exec_module(sys.modules["pdprior"])


def refuse_unfit_server() -> None:
    """One that is open to anyone, or that lacks what its sign-in or its store needs."""
    from pdprior.pages.common.identity import sign_in
    from pdprior.sessions.storage.store import Store

    try:
        sign_in()
        Store().close()
    except ValueError as problem:
        sys.exit(f"Error: {problem}")


refuse_unfit_server()
app = st.App(ROOT / "pages" / "main.py")
