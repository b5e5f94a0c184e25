"""A stand-in for the official Python image, for machines that can pull no image.

It is a minimal Debian with Python and a folder of wheels, and its environment keeps pip off the
network. So the shipped Dockerfile builds on it unchanged.
"""

import hashlib
import platform
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[2]
NAME = "hushcast-test-base"


def _output(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


def base_image():
    """Return the stand-in's tag. It is made once, and again when what goes into it changes."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    needs = project["build-system"]["requires"] + project["project"]["dependencies"]
    recipe = (ROOT / "constraints.txt").read_bytes() + repr(needs).encode()
    tag = f"{NAME}:{hashlib.sha256(recipe).hexdigest()[:12]}"
    present = _output("docker", "images", "--format={{.Repository}}:{{.Tag}}", NAME).split()
    if tag not in present:
        with tempfile.TemporaryDirectory(dir="/var/tmp") as scratch:
            tree = Path(scratch, "root")
            _bootstrap(tree)
            _add_wheels(tree, needs)
            _import(tree, tag)
        for outdated in present:
            subprocess.run(["docker", "rmi", outdated], capture_output=True)
    return tag


def _bootstrap(tree):
    if not shutil.which("debootstrap"):
        raise RuntimeError("Install debootstrap, or name a base image in HUSHCAST_BASE_IMAGE.")
    suite = platform.freedesktop_os_release()["VERSION_CODENAME"]
    query = ("--format=$(REPO_URI)", f"Codename: {suite}", "Component: main")
    mirrors = _output("apt-get", "indextargets", *query).split()
    if not mirrors:
        raise RuntimeError(f"apt knows no source for {suite}. Run apt-get update.")
    packages = "--include=python3,python3-venv,python-is-python3"
    _output("debootstrap", "--variant=minbase", packages, suite, tree, mirrors[0])
    for unneeded in ("var/cache/apt", "var/lib/apt/lists", "usr/share/doc", "usr/share/locale"):
        shutil.rmtree(tree / unneeded)


def _add_wheels(tree, needs):
    version = (tree / "usr/bin/python3").readlink().name.removeprefix("python")
    _output(
        *(sys.executable, "-m", "pip", "download", "--quiet", "--disable-pip-version-check"),
        *("--only-binary=:all:", f"--python-version={version}", f"--dest={tree / 'wheels'}"),
        *(f"--constraint={ROOT / 'constraints.txt'}", *needs),
    )


def _import(tree, tag):
    archive = tree.with_suffix(".tar")
    _output("tar", "--create", f"--file={archive}", f"--directory={tree}", ".")
    settings = ("PATH=/usr/local/bin:/usr/bin:/bin", "PIP_NO_INDEX=1", "PIP_FIND_LINKS=/wheels")
    _output("docker", "import", *(f"--change=ENV {line}" for line in settings), archive, tag)


if __name__ == "__main__":
    print(base_image())
