"""Serves many rounds while files and users change and the server is killed, and checks for wear.

Run it as `python -m tests.soak`, on Linux. The server is a real `hushcast serve` process, and the
users are the real client code in this one. It fails on a file that is wrong or never comes, on a
reused pad, and if memory, descriptors or disk end more than a tenth above those at round 100.
"""

import argparse
import asyncio
import logging
import sys
import tempfile
from pathlib import Path

from tests.soak.run import BASELINE, Soak


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.soak", description=__doc__)
    parser.add_argument("--rounds", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=0, help="fixes the events, and not the keys")
    parser.add_argument("--scheme", default="privacy-key", help="one that has pads")
    options = parser.parse_args()
    if options.rounds <= BASELINE:
        parser.error(f"--rounds must be above {BASELINE}")
    logging.getLogger("hushcast").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory(prefix="hushcast-soak-") as folder:
        soak = Soak(Path(folder), options.rounds, options.seed, options.scheme)
        first, last = asyncio.run(soak.run())
    for event, count in sorted(soak.tally.items()):
        print(f"{count:>12,}  {event}")
    print(f"{'round 100':>12}  {'the end':>12}")
    grown = [name for name in first if last[name] > 1.1 * first[name]]
    for name in first:
        print(f"{first[name]:>12,}  {last[name]:>12,}  {name}{' GREW' * (name in grown)}")
    return 1 if grown else 0


if __name__ == "__main__":
    sys.exit(main())
