"""Which pins lack a wheel, on each system and Python.   python .ci/wheels.py [REQUIREMENTS]

pip's platform options choose wheels, but still read markers for this machine, so those are evaluated here.
"""

import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from packaging.requirements import Requirement

PYTHONS = ("3.15",)
GLIBC = ("2_28", "2_27", "2_26", "2_24", "2_17", "2_5")
SYSTEMS = {
    "Windows, x86-64": ("win32", "AMD64", ["win_amd64"]),
    "Windows, ARM": ("win32", "ARM64", ["win_arm64"]),
    "macOS 13, Apple": ("darwin", "arm64", ["macosx_13_0_arm64"]),
    "macOS 13, Intel": ("darwin", "x86_64", ["macosx_13_0_x86_64"]),
    **{
        f"Linux, {name}": ("linux", machine, [f"manylinux{v}_{machine}" for v in ("2014", *(f"_{g}" for g in GLIBC))])
        for name, machine in (("x86-64", "x86_64"), ("ARM", "aarch64"))
    },
}


def lacking(pins, system, python):
    platform, machine, tags = SYSTEMS[system]
    target = {
        "sys_platform": platform,
        "os_name": "nt" if platform == "win32" else "posix",
        "platform_machine": machine,
        "python_version": python,
        "python_full_version": f"{python}.0",
    }
    wanted = {pin.name: f"{pin.name}{pin.specifier}" for pin in pins if not pin.marker or pin.marker.evaluate(target)}
    options = "install --dry-run --quiet --no-deps --ignore-installed --only-binary :all: --target unused"
    pip = [sys.executable, "-m", "pip", *options.split(), f"--python-version={python}"]
    pip += [f"--platform={tag}" for tag in tags]
    missing = []
    while wanted and (run := subprocess.run([*pip, *wanted.values()], capture_output=True, text=True)).returncode:
        name = re.search(r"No matching distribution found for ([\w.-]+)", run.stderr)
        if not name:
            return [run.stderr.strip().splitlines()[-1]]
        missing.append(wanted.pop(name[1]))
    return missing


def main(name="requirements.txt"):
    lines = (Path(__file__).resolve().parents[1] / name).read_text(encoding="utf-8").splitlines()
    pins = [Requirement(line) for line in lines if not line.startswith("-")]
    targets = [(system, python) for system in SYSTEMS for python in PYTHONS]
    with ThreadPoolExecutor(4) as pool:
        for (system, python), missing in zip(targets, pool.map(lambda own: lacking(pins, *own), targets), strict=True):
            print(f"{system}, Python {python}: {', '.join(missing) or 'complete'}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
