"""Compiles the XOR loop into the wheel where it can. Without it, numpy does the same work."""

import os
import shlex
import subprocess
import sys
import sysconfig
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

SOURCE = Path("common/hushcast/coding/_xor.c")


class CompileXor(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        # Beside its source, where an editable install finds it too.
        built = SOURCE.with_suffix(".abi3.so")
        command = [*shlex.split(os.environ.get("CC") or "cc"), "-O3", "-shared", "-fPIC"]
        if sys.platform == "darwin":
            command += ["-undefined", "dynamic_lookup"]
        command += ["-I", sysconfig.get_path("include"), str(SOURCE), "-o", str(built)]
        try:
            subprocess.run(command, cwd=self.root, check=True)
        except (OSError, subprocess.CalledProcessError) as error:
            Path(self.root, built).unlink(missing_ok=True)
            self.app.display_warning(f"The XOR loop will run in numpy, not in C: {error}")
            return
        platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
        build_data |= {"pure_python": False, "tag": f"cp311-abi3-{platform}"}
        build_data["artifacts"].append(f"/{built}")
