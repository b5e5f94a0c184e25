"""Compiles the C loops into the wheel where it can. Without them, Python does the same work."""

import os
import shlex
import subprocess
import sys
import sysconfig
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from packaging.tags import Tag, sys_tags

FOLDER = Path("common/hushcast")
LOOPS = {
    "coding/_xor.c": "The XOR loop",
    "coding/_field.c": "Galois-field arithmetic",
    "host/_receive.c": "The receive loop",
}


def stable_abi_tag() -> Tag | None:
    """Return a tag that this Python installs, or None if it lacks the stable ABI of 3.11."""
    for tag in sys_tags():
        # A manylinux or musllinux tag is a promise about other machines, which nobody has checked.
        portable = tag.platform.startswith(("manylinux", "musllinux"))
        if (tag.interpreter, tag.abi) == ("cp311", "abi3") and not portable:
            return tag
    return None


class CompileLoops(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        for name in LOOPS:
            self._compile(FOLDER / name, build_data)

    def _compile(self, source: Path, build_data: dict[str, Any]) -> None:
        # Beside its source, where an editable install finds it too.
        built = source.with_suffix(".abi3.so")
        if (tag := stable_abi_tag()) is None:
            self._leave_out(source, "this Python lacks the stable ABI")
            return
        command = [*shlex.split(os.environ.get("CC") or "cc"), "-O3", "-shared", "-fPIC"]
        if sys.platform == "darwin":
            command += ["-undefined", "dynamic_lookup"]
        command += ["-I", sysconfig.get_path("include"), str(source), "-o", str(built)]
        try:
            subprocess.run(command, cwd=self.root, check=True)
        except (OSError, subprocess.CalledProcessError) as error:
            self._leave_out(source, str(error))
            return
        build_data |= {"pure_python": False, "tag": str(tag)}
        build_data["artifacts"].append(f"/{built}")

    def _leave_out(self, source: Path, reason: str) -> None:
        Path(self.root, source.with_suffix(".abi3.so")).unlink(missing_ok=True)
        loop = LOOPS[source.relative_to(FOLDER).as_posix()]
        self.app.display_warning(f"{loop} will run in Python, not in C: {reason}")
