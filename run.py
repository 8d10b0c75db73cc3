"""Set up a virtual environment with the pinned packages, then start the app or the tests.

python run.py [arguments of pdprior]      python run.py test [--quick] [arguments of pytest]
"""

import hashlib
import os
import platform
import re
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def why_it_failed(output: str) -> str:
    """From what pip wrote. Without a network it also finds no version of anything, so that is ruled out first."""
    lacking = re.search(r"No matching distribution found for ([\w.=-]+)", output)
    if re.search(r"Retrying|ConnectionError|ProxyError|SSLError|timed out", output):
        return "The packages could not be downloaded. Check the network and any proxy, then run this again."
    if lacking:
        return (
            f"There is no ready-made {lacking[1]} for Python {platform.python_version()} on {platform.system()} "
            f"({platform.machine()}), or your package index lacks it. docs/deployment.md lists what is supported."
        )
    return "The installation failed; the reason is above."


def install(requirements: str) -> str:
    """Returns why it failed, if it did. Once these requirements are in place it does nothing, and needs no network."""
    inputs = b"".join((ROOT / name).read_bytes() for name in (requirements, "requirements.txt", "pyproject.toml"))
    fingerprint = hashlib.sha256(inputs + bytes(ROOT)).hexdigest()
    stamp = ENVIRONMENT / f"{requirements}.installed"
    if PYTHON.exists() and stamp.exists() and stamp.read_text(encoding="utf-8") == fingerprint:
        return ""
    print(
        f"Installing {requirements} into .venv. This happens once and takes a minute or two.",
        file=sys.stderr,
        flush=True,
    )
    try:
        venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
    except subprocess.CalledProcessError, OSError, SystemExit:
        return f"Cannot make {ENVIRONMENT}. Check that you may write there; Debian and Ubuntu also need python3-venv."
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    for what in (["--only-binary", ":all:", "-r", str(ROOT / requirements)], ["--no-deps", "-e", str(ROOT)]):
        done = subprocess.run([*pip, *what], capture_output=True, encoding="utf-8", errors="replace", check=False)
        if done.returncode:
            print(done.stderr, file=sys.stderr)
            return why_it_failed(done.stderr)
    stamp.write_text(fingerprint, encoding="utf-8")
    return ""


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 15):  # noqa: UP036
        sys.exit(f"pdprior needs Python 3.15 or newer; this is {sys.version.split()[0]}.")
    testing = arguments[:1] == ["test"]
    if problem := install("requirements-dev.txt" if testing else "requirements.txt"):
        sys.exit(problem)
    if testing and "--quick" not in arguments and (problem := install("requirements-server.txt")):
        print(f"{problem} The tests of the server will be skipped.", file=sys.stderr)
    # Browser tests often wait, so three workers keep two cores busy. Dealt out one by one, no long test is left for last.
    command = ["pytest", "-n", "3", "--maxschedchunk", "1", *arguments[1:]] if testing else ["pdprior", *arguments]
    try:
        return subprocess.call([str(PYTHON), "-m", *command], cwd=ROOT if testing else None)
    except KeyboardInterrupt:
        return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
