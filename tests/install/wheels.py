"""Checks that `make demo` finds a wheel of every dependency, for each Python and machine."""

import argparse
import subprocess
import sys
import tempfile
import tomllib
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

ROOT = Path(__file__).parents[2]
PYTHONS = ("3.11", "3.12", "3.13", "3.14", "3.15")
MACHINES = (("Linux", "x86_64"), ("Linux", "aarch64"), ("Darwin", "x86_64"), ("Darwin", "arm64"))
# The oldest systems that count: glibc 2.28 and macOS 13.
GLIBC_MINOR, MACOS = 28, "13_0"

# --python-version and --platform choose wheels, but pip still evaluates markers for the Python
# that runs it. No flag changes that, so its copy of `packaging` is told of the target.
PIP_AS_TARGET = """
import runpy
from pip._vendor.packaging import markers
target = markers.default_environment() | {markers!r}
markers.default_environment = target.copy
runpy.run_module("pip", run_name="__main__")
"""


def requirements(dev):
    """Return what `make demo` installs, with the tests' tools if `dev` is set."""
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())
    needs = settings["build-system"]["requires"] + settings["project"]["dependencies"]
    extras = settings["project"]["optional-dependencies"].values() if dev else ()
    return needs + [need for extra in extras for need in extra if not need.startswith("hushcast")]


def platform_tags(system, machine):
    if system == "Darwin":
        return [f"macosx_{MACOS}_{machine}"]
    # pip adds the older tags for macOS and for manylinux2014, but not for these.
    numbered = [f"manylinux_2_{minor}_{machine}" for minor in range(GLIBC_MINOR, 4, -1)]
    return [*numbered, f"manylinux2014_{machine}"]


def failure(needs, folder, python, target):
    """Return pip's complaint about one target, or None if it has every wheel."""
    system, machine = target
    markers = {
        "python_version": python,
        "python_full_version": f"{python}.0",
        "implementation_version": f"{python}.0",
        "sys_platform": system.lower(),
        "platform_system": system,
        "platform_machine": machine,
    }
    command = [
        *(sys.executable, "-c", PIP_AS_TARGET.format(markers=markers), "download", "--quiet"),
        *("--disable-pip-version-check", "--only-binary=:all:", f"--python-version={python}"),
        *(f"--platform={tag}" for tag in platform_tags(system, machine)),
        *(f"--dest={folder / system / machine}", f"--constraint={ROOT / 'constraints.txt'}"),
        *needs,
    ]
    done = subprocess.run(command, capture_output=True, text=True)
    return done.stdout + done.stderr if done.returncode else None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--python", action="append", help="Check this version alone.")
    parser.add_argument("--dev", action="store_true", help="Check the tools of `make test` too.")
    arguments = parser.parse_args()
    needs, failed = requirements(arguments.dev), 0
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(len(MACHINES)) as pool:
        for python in arguments.python or PYTHONS:
            complaints = pool.map(partial(failure, needs, Path(folder), python), MACHINES)
            for (system, machine), complaint in zip(MACHINES, complaints, strict=True):
                failed += complaint is not None
                verdict = "ok" if complaint is None else f"FAILED\n{complaint}"
                print(f"Python {python}, {system} {machine}: {verdict}", flush=True)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
