"""Writes release-0.1.json from the release itself: `python -m tests.compat.pin`.

Run it to pin more of the release. A failing test is never a reason to edit that file.
"""

import json
import re
import tempfile
from pathlib import Path

from tests.compat import outputs
from tests.compat.releases import HERE, PINS, first_release
from tests.compat.surface import compose_variables, flags_in


def commands(release):
    listed = release.command("--help").succeed().out.partition("Commands:")[2]
    names = re.findall(r"^  (\w+)", listed, re.M)
    return {name: flags_in(release.command(name, "--help").succeed().out) for name in names}


def shapes(release, folder):
    found = {}
    for group, gather in (outputs.GATHERERS | {"sweep": outputs.of_sweep}).items():
        (folder / group).mkdir()
        gathered = gather(release, folder / group)
        found[group] = {name: sorted(outputs.shape(value)) for name, value in gathered.items()}
    return found


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, first_release(Path(scratch)) as old:
        pins = {
            "api": old.script(HERE / "programs/describe_api.py").json(),
            "commands": commands(old),
            "compose": compose_variables(old.tree),
            "outputs": shapes(old, Path(scratch)),
            "signals": old.script(HERE / "programs/digest_signals.py").json(),
        }
    PINS.write_text(json.dumps(pins, indent=1, sort_keys=True) + "\n")
