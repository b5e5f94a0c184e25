"""Release 0.1 as a peer: taken from git, with its C loop, and run on the installed libraries."""

import os
import subprocess
import sysconfig
from pathlib import Path

COMMIT = "e05dac6"
_SOURCES = ("common", "server", "client", "wiretapper", "lab")


def environment(work, commit=COMMIT):
    """Return the variables under which `python -m hushcast_lab` is that commit's."""
    folder = work / f"release-{commit}"
    if not folder.exists():
        folder.mkdir()
        taking = ["git", "archive", commit, *_SOURCES]
        archive = subprocess.check_output(taking, cwd=Path(__file__).parents[1])
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        loop, headers = folder / "common/hushcast/coding/_xor.c", sysconfig.get_path("include")
        building = ["cc", "-O3", "-shared", "-fPIC", "-I", headers, loop]
        subprocess.run([*building, "-o", loop.with_suffix(".abi3.so")], check=True)
    return {"PYTHONPATH": os.pathsep.join(str(folder / source) for source in _SOURCES)}
