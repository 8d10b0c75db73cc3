import re
import runpy
import shutil
import subprocess
import sys
import tomllib
import zipfile
from importlib.metadata import version

import pytest

from support import ROOT

PACKAGES = ("engine", "elicitation", "intake", "sessions", "reports", "pages")


def test_the_wheel_holds_every_file_under_one_package(tmp_path):
    skipped = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "tests")
    source = shutil.copytree(ROOT, tmp_path / "source", symlinks=True, ignore=skipped)
    expected = {
        path.relative_to(source).as_posix()
        for name in PACKAGES
        for path in (source / name).rglob("*")
        if path.is_file()
    }
    own = source / "src" / "pdprior"
    expected |= {
        path.relative_to(own).as_posix() for path in own.rglob("*") if path.is_file() and not path.is_symlink()
    }
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, source],
        check=True,
        capture_output=True,
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        held = {name for name in wheel.namelist() if ".dist-info/" not in name}
    assert held == {f"pdprior/{name}" for name in expected - set(PACKAGES)}


def test_the_checkout_and_the_command_share_their_settings():
    assert (ROOT / ".streamlit/config.toml").read_text(encoding="utf-8") == (
        ROOT / "src/pdprior/streamlit.toml"
    ).read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_checkout_without_symbolic_links_runs_uninstalled(tmp_path):
    """git then writes each link as a small text file."""
    skipped = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "tests")
    source = shutil.copytree(ROOT, tmp_path / "source", symlinks=True, ignore=skipped)
    for name in PACKAGES:
        (link := source / "src" / "pdprior" / name).unlink()
        link.write_text(f"../../{name}", encoding="utf-8")
    code = """
import runpy, sys
sys.meta_path[:] = [finder for finder in sys.meta_path if "editable" not in repr(finder).lower()]
from streamlit import config
config.set_option("server.address", "127.0.0.1")
config.set_option("server.allowedHosts", ["localhost"])
runpy.run_path("app.py")
import pdprior.engine.posterior as found
print(found.__file__)
"""
    done = subprocess.run([sys.executable, "-c", code], cwd=source, capture_output=True, encoding="utf-8", check=False)
    assert done.stdout.strip() == str(source.resolve() / "engine" / "posterior.py"), done.stderr


def test_a_laptop_gets_none_of_the_servers_packages():
    for name in ("requirements.txt", "requirements-dev.txt"):
        assert not re.search("cryptography|psycopg|authlib|server", (ROOT / name).read_text(encoding="utf-8"))


def test_a_missing_wheel_is_not_blamed_on_the_network():
    why = runpy.run_path(str(ROOT / "run.py"))["why_it_failed"]
    lacking = "ERROR: No matching distribution found for pyarrow==26.0.1"
    assert why(lacking).startswith("There is no ready-made pyarrow==26.0.1 for Python")
    assert "network" in why(f"WARNING: Retrying after NewConnectionError\n{lacking}")


def test_only_the_minor_version_of_streamlit_that_is_tested_is_admitted():
    major, minor = map(int, version("streamlit").split(".")[:2])
    dependencies = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["dependencies"]
    assert f"streamlit>={major}.{minor},<{major}.{minor + 1}" in dependencies
