"""What tests of several folders share."""

import os
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
DATA = ROOT / "tests" / "data"
SHARED = ROOT.parent / "shared"

LOW_1 = {0: 0.0001, 0.25: 0.00225, 0.5: 0.0033, 0.75: 0.025, 0.9: 0.035, 1: 0.05}
LOW_2 = {0: 0.0001, 0.25: 0.00225, 0.5: 0.0033, 0.75: 0.0125, 0.9: 0.0205, 0.95: 0.0255, 0.99: 0.035, 1: 0.05}
MID_1 = {0: 0.0001, 0.25: 0.0075, 0.5: 0.01, 0.75: 0.0125, 1: 0.3}
MID_2 = {0: 0.0001, 0.25: 0.0075, 0.5: 0.01, 0.75: 0.0125, 0.99: 0.02, 1: 0.3}


def shared(name):
    """A file of third-party data, which is kept beside the checkout and never in it."""
    if not SHARED.is_dir():
        pytest.skip(f"needs the folder ../shared, for {name}")
    return SHARED / name


def require(found, what):
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")
    return found


def server_package(name):
    """One of the server's, which some laptops cannot install."""
    require(find_spec(name), f"{name}, from requirements-server.txt")
    return import_module(name)


def as_option(quantiles):
    return ",".join(f"{probability}={value}" for probability, value in quantiles.items())
