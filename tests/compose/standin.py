"""A stand-in for the official Python image, for machines that can pull no image.

Like that image, it is a minimal Debian with Python and its headers, and no compiler. Its pip and
its apt read folders in place of the network, so the shipped Dockerfile builds on it unchanged.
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
PYTHON = ("python3", "python3-venv", "python-is-python3")
COMPILER = ("gcc", "libc6-dev")


def _output(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


def _image(name, recipe, make):
    """Return an image's tag. It is made once, and again when what goes into it changes."""
    tag = f"{name}:{hashlib.sha256(repr(recipe).encode()).hexdigest()[:12]}"
    present = _output("docker", "images", "--format={{.Repository}}:{{.Tag}}", name).split()
    if tag not in present:
        with tempfile.TemporaryDirectory(dir="/var/tmp") as scratch:
            make(Path(scratch), tag)
        for outdated in present:
            subprocess.run(["docker", "rmi", outdated], capture_output=True)
    return tag


def debian_image():
    """Return the slow half of the stand-in, which outlasts a change of the dependencies."""

    def make(scratch, tag):
        tree, archive = scratch / "root", scratch / "root.tar"
        _bootstrap(tree)
        _add_headers(tree, scratch)
        _add_compiler_packages(tree)
        _output("tar", "--create", f"--file={archive}", f"--directory={tree}", ".")
        _output("docker", "import", "--change=ENV PATH=/usr/local/bin:/usr/bin:/bin", archive, tag)

    return _image("hushcast-test-debian", (PYTHON, COMPILER), make)


def base_image():
    """Return the stand-in's tag."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    needs = project["build-system"]["requires"] + project["project"]["dependencies"]
    debian = debian_image()

    def make(scratch, tag):
        python = _output("docker", "run", "--rm", "--network=none", debian, "python", "--version")
        _download_wheels(scratch / "wheels", python.split()[1], needs)
        recipe = f"FROM {debian}\nCOPY wheels /wheels\nENV PIP_NO_INDEX=1 PIP_FIND_LINKS=/wheels\n"
        (scratch / "Dockerfile").write_text(recipe)
        _output("docker", "build", f"--tag={tag}", scratch)

    pins = (ROOT / "constraints.txt").read_text()
    return _image("hushcast-test-base", (debian, pins, needs), make)


def _bootstrap(tree):
    if not shutil.which("debootstrap"):
        raise RuntimeError("Install debootstrap, or name a base image in HUSHCAST_BASE_IMAGE.")
    suite = platform.freedesktop_os_release()["VERSION_CODENAME"]
    query = ("--format=$(REPO_URI)", f"Codename: {suite}", "Component: main")
    mirrors = _output("apt-get", "indextargets", *query).split()
    if not mirrors:
        raise RuntimeError(f"apt knows no source for {suite}. Run apt-get update.")
    packages = f"--include={','.join(PYTHON)}"
    _output("debootstrap", "--variant=minbase", packages, suite, tree, mirrors[0])
    for unneeded in ("var/cache/apt", "var/lib/apt/lists", "usr/share/doc", "usr/share/locale"):
        shutil.rmtree(tree / unneeded)


def _add_headers(tree, scratch):
    """Unpack Python's headers alone: their package would bring the C library's too."""
    _output("apt-get", "download", f"lib{(tree / 'usr/bin/python3').readlink()}-dev", cwd=scratch)
    _output("dpkg-deb", "--extract", *scratch.glob("*.deb"), scratch / "headers")
    shutil.copytree(scratch / "headers/usr/include", tree / "usr/include", dirs_exist_ok=True)


def _add_compiler_packages(tree):
    """Make a folder with the compiler's packages the only source of the tree's apt."""
    folder = tree / "opt/packages"
    (folder / "partial").mkdir(parents=True)
    _output(
        *("apt-get", "install", "--yes", "--download-only", "--no-install-recommends", *COMPILER),
        *("-o", f"Dir::State::status={tree / 'var/lib/dpkg/status'}"),
        *("-o", f"Dir::Cache::archives={folder}", "-o", "Dir::Cache::pkgcache="),
    )
    with (folder / "Packages").open("w") as index:
        for number, found in enumerate(sorted(folder.glob("*.deb"))):
            # apt would read the % of a version's epoch as an escape.
            package = found.rename(folder / f"{number}.deb")
            index.write(_output("dpkg-deb", "--field", package))
            index.write(f"Filename: ./{package.name}\nSize: {package.stat().st_size}\n")
            index.write(f"SHA256: {hashlib.sha256(package.read_bytes()).hexdigest()}\n\n")
    (tree / "etc/apt/sources.list").write_text("deb [trusted=yes] file:/opt/packages ./\n")


def _download_wheels(folder, version, needs):
    _output(
        *(sys.executable, "-m", "pip", "download", "--quiet", "--disable-pip-version-check"),
        *("--only-binary=:all:", f"--python-version={version}", f"--dest={folder}"),
        *(f"--constraint={ROOT / 'constraints.txt'}", *needs),
    )


if __name__ == "__main__":
    print(base_image())
