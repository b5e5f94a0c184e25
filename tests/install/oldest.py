"""Runs the commands with every dependency at its lower bound. Those have wheels for Python 3.11."""

import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[2]
COMMANDS = (
    "--version",
    "--help",
    "demo --help",
    "demo --users 3 --loss 0.05",
    "plan --users 6 --files 10 --memory 0.5",
    "audit --users 3 --files 4 --trials 10 --workers 1",
    "figures --users 4 --files 8 --out figures",
)


def main():
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    oldest = [need.replace(">=", "==") for need in declared]
    with tempfile.TemporaryDirectory() as scratch:
        programs = Path(scratch, "venv", "bin")
        subprocess.run([sys.executable, "-m", "venv", programs.parent], check=True)
        install = [programs / "pip", "install", "--quiet", "--disable-pip-version-check"]
        subprocess.run([*install, "--no-compile", ROOT, *oldest], check=True)
        for command in COMMANDS:
            print(f"$ hushcast {command}", flush=True)
            subprocess.run([programs / "hushcast", *command.split()], cwd=scratch, check=True)


if __name__ == "__main__":
    main()
