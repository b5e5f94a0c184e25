"""A seeded fault campaign on real processes.

    python -m tests.faults.campaign [--runs 500] [--first 0] [--jobs 1] [--plant DEFECT]

Each run plays two rounds under the faults that its seed draws (plan.py). It fails on a wrong
byte, a reused pad, a hang, a traceback, a needless partial file, a cache that litter outdated,
and a round lost to a hiccup. A seed fixes the faults, but not the keys or the timing.
"""

import argparse
import multiprocessing
import shutil
import sys
import tempfile
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from tests.faults import links
from tests.faults.checks import Failure
from tests.faults.pads import low_nibbles, reused_pads
from tests.faults.plan import Plan
from tests.faults.plants import PLANTS
from tests.faults.play import EVENTS, HANG_SECONDS, Run
from tests.support.processes import preload

__all__ = ["low_nibbles", "main", "reused_pads", "run"]


def run(seed, folder, **options):
    """Play one run, and return a count of what happened in it."""
    return Run(Plan(seed), folder, **{"hosts": links.available(), **options}).play()


def _attempt(seed, keep, **options):
    """Return a run's tally and its failure, if any. Only a failed run's folder is kept."""
    # Each new process runs this module again, so its imports had better be ready.
    preload("tests.faults.play", "tests.faults.plants", "concurrent.futures.process")
    folder = Path(tempfile.mkdtemp(prefix=f"hushcast-seed-{seed}-", dir=keep))
    try:
        tally = run(seed, folder, **options)
    except Exception as error:
        (folder / "failure.txt").write_text(f"{Plan(seed)}\n\n{traceback.format_exc()}")
        cause = error if isinstance(error, Failure) else f"campaign error: {error!r}"
        return Counter(), f"{cause}\n  kept in {folder}"
    shutil.rmtree(folder)
    return tally, None


def _parse(arguments):
    def positive(text):
        if int(text) < 1:
            raise argparse.ArgumentTypeError("give 1 or more")
        return int(text)

    parser = argparse.ArgumentParser(description=__doc__.split("\n")[0])
    add = parser.add_argument
    add("--runs", type=positive, default=500)
    add("--first", type=int, default=0, help="the first seed")
    add("--jobs", type=positive, default=1, help="runs at a time; a run is mostly idle")
    add("--plant", choices=PLANTS, help="a defect to plant in the product, which must fail")
    add("--hang-seconds", type=positive, default=HANG_SECONDS, help="the limit for one command")
    add("--keep", type=Path, help="where failed runs stay; by default the temporary folder")
    return parser.parse_args(arguments)


def main(arguments=None):
    """Play the runs, print the tally, and return the exit status."""
    options, hosts = _parse(arguments), links.available()
    if not hosts:
        print("No flaps and no slow links: they need Linux, root, iproute2 and nftables.")
    if options.keep:
        options.keep.mkdir(parents=True, exist_ok=True)
    attempt = partial(
        _attempt,
        keep=options.keep,
        hosts=hosts,
        plant=PLANTS.get(options.plant),
        hang_seconds=options.hang_seconds,
    )
    seeds = range(options.first, options.first + options.runs)
    total, failed = Counter(), []
    with ProcessPoolExecutor(options.jobs, multiprocessing.get_context("spawn")) as pool:
        outcomes = (pool.map if options.jobs > 1 else map)(attempt, seeds)
        for seed, (tally, failure) in zip(seeds, outcomes, strict=True):
            print(f"seed {seed}: {f'FAILED, {failure}' if failure else 'passed'}", flush=True)
            total += tally
            failed += [seed] if failure else []
    print("\nIn the runs that passed:")
    for event in EVENTS:
        print(f"{total[event]:>12,}  {event}")
    print(f"{len(failed)} of {len(seeds)} runs failed{f': seeds {failed}' if failed else ''}.")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
