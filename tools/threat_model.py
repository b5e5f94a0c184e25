"""Measures the threat model's tables, and prints them as Markdown: `python -m tools.threat_model`.

Every cell comes from a run of `hushcast audit --json`. With `--write`, each section also replaces
what lies between its two marker comments in docs/threat-model.md.
"""

import argparse
import json
import re
import subprocess
import sys
from pathlib import Path

from hushcast.design import Weakening
from hushcast.schemes import BUILT_IN

PAGE = Path(__file__).parents[1] / "docs/threat-model.md"
LIVE_SCHEMES = ("spda", "privacy-key")
OPENS = {
    Weakening.NO_PADS: "wiretap-content",
    Weakening.CLEAR_HEADERS: "wiretap-demands",
    Weakening.ONE_PERMUTATION: "known-library",
    Weakening.REUSE_PLACEMENT: "wiretap-content",
    Weakening.NO_PADDING: "wiretap-sizes",
    Weakening.FREE_STAND_INS: "absent-user",
    Weakening.EAGER_DECODING: "wiretap-timing",
}
"""An attack that each weakening lets win."""
IN_MEMORY = [switch for switch in Weakening if switch != Weakening.EAGER_DECODING]
RIVALS = ("wan-caire", "mds", "secret-sharing", "broadcast", "aliases", "hotplug")
OPTIONS = {"spda": "--pads=stream", "hotplug": "--active=3"}
"""Settings that change what an attacker sees, each under one scheme."""
HIDING = [name for name, scheme in BUILT_IN.items() if scheme.hides_files]
COLUMNS = 6


class Audits:
    """Runs audits. With a folder to `keep` them in, a run that is there is not made again."""

    def __init__(self, trials, keep, schemes):
        self._trials, self._keep, self.schemes = trials, keep, schemes

    def run(self, *flags):
        if "--exact" not in flags:
            flags += ("--seed=1", *([f"--trials={self._trials}"] if self._trials else []))
        kept = self._keep and self._keep / f"{'_'.join(flag.lstrip('-') for flag in flags)}.json"
        if kept and kept.exists():
            text = kept.read_text()
        else:
            print("$ hushcast audit", *flags, file=sys.stderr, flush=True)
            command = [sys.executable, "-m", "hushcast_lab", "audit", "--json", *flags]
            # A broken promise exits 1 too, but has its results, which the table must show.
            if not (text := subprocess.run(command, stdout=subprocess.PIPE, text=True).stdout):
                sys.exit("That audit failed.")
            if kept:
                self._keep.mkdir(parents=True, exist_ok=True)
                kept.write_text(text)
        return {result["attack"]: result for result in json.loads(text)}


def cell(result):
    """Return a result as the page's key explains it."""
    if result and "bits" in result:
        if result["bits"] is None:
            return "–"
        figure = f"{result['bits']:.3g} of {result['secret_bits']:.3g}"
    elif result and result["trials"]:
        figure = f"{result['successes'] / result['trials']:.0%}" + "?" * (not result["conclusive"])
    else:
        return "–"
    if result["leaks"]:
        figure = f"**{figure}**" + " BROKEN" * result["promised"]
    return figure + "†" * (not result["promised"])


def table(heads, rows):
    lines = [" | ".join(row) for row in (heads, ["---"] + ["--:"] * (len(heads) - 1), *rows)]
    return "\n".join(f"| {line} |" for line in lines)


def grid(runs):
    """Return tables with a row for each attack and a column for each run."""
    attacks = dict.fromkeys(attack for results in runs.values() for attack in results)
    names, tables = list(runs), []
    for first in range(0, len(names), COLUMNS):
        shown, rows = names[first : first + COLUMNS], []
        sampled = "chance" in next(iter(runs[shown[0]].values()))
        for attack in attacks:
            if any(results := [runs[name].get(attack) for name in shown]):
                chance = [_chance(results)] if sampled else []
                rows.append([f"`{attack}`", *chance, *map(cell, results)])
        heads = ["Attack", *["Chance"] * sampled, *(f"`{name}`" for name in shown)]
        tables.append(table(heads, rows))
    return "\n\n".join(tables)


def _chance(results):
    return " or ".join(dict.fromkeys(f"{result['chance']:.1%}" for result in results if result))


def bounds(runs, key, words):
    """Return a sentence on the worst figure of the cells without a leak, for each chance."""
    quiet = [r for own in runs.values() for r in own.values() if r["conclusive"] and not r["leaks"]]
    worst = {}
    for result in quiet:
        if result[key] is not None:
            kind = "where chance is 50%" if result["chance"] == 0.5 else "elsewhere"
            worst[kind] = max(worst.get(kind, 0), result[key])
    figures = [f"{worst[kind]:.1%} {kind}" for kind in sorted(worst, reverse=True)]
    return f"\n{words} {' and '.join(figures)}." if figures else ""


def _trials(runs):
    counts = {result["trials"] for results in runs.values() for result in results.values()}
    return " or ".join(f"{count:,}" for count in sorted(counts - {0}))


def _in_memory(runs):
    below = bounds(runs, "advantage_below", "Where no leak was found, the advantage is below")
    return f"{grid(runs)}\n\nEvery cell is **in memory**, of {_trials(runs)} trials.{below}"


def schemes(audits):
    runs = {name: audits.run(f"--scheme={name}") for name in audits.schemes}
    for name in filter(runs.__contains__, HIDING):
        runs[name] |= audits.run(f"--scheme={name}", "--attack=pooled-caches")
    for name in filter(runs.__contains__, OPTIONS):
        runs[f"{name} {OPTIONS[name]}"] = audits.run(f"--scheme={name}", OPTIONS[name])
    return _in_memory(runs)


def weakenings(audits):
    return _in_memory({switch: audits.run(f"--weaken={switch}") for switch in IN_MEMORY})


def live(audits):
    runs = {name: audits.run("--live", f"--scheme={name}") for name in LIVE_SCHEMES}
    least = bounds(runs, "detectable_advantage", "These trials would have shown an advantage of")
    return f"{grid(runs)}\n\nEvery cell is **live**, of {_trials(runs)} trials.{least}"


def live_weakenings(audits):
    runs = {s: audits.run("--live", f"--weaken={s}", f"--attack={OPENS[s]}") for s in Weakening}
    rows = [
        [f"`{switch}`", f"`{attack}`", f"{result['chance']:.1%}", cell(result)]
        for switch, results in runs.items()
        for attack, result in results.items()
    ]
    heads = ["Switch", "Attack", "Chance", "Right"]
    return f"{table(heads, rows)}\n\nEvery cell is **live**, of {_trials(runs)} trials."


def exact(audits):
    sound = {name: audits.run("--exact", f"--scheme={name}") for name in LIVE_SCHEMES}
    weakened = {switch: audits.run("--exact", f"--weaken={switch}") for switch in IN_MEMORY}
    small = ("--exact", "--users=4", "--files=4", "--attack=absent-user")
    absent = {
        f"{name}{shown}": audits.run(*small, f"--scheme={name}", *flags)
        for shown, flags in (("", []), (", free-stand-ins", ["--weaken=free-stand-ins"]))
        for name in LIVE_SCHEMES
    }
    rivals = {name: audits.run("--exact", f"--scheme={name}") for name in RIVALS}
    parts = (grid(sound), "`spda` with one protection off:", grid(weakened))
    parts += ("With 4 users and 4 files:", grid(absent))
    sizes = "The rival schemes, each on [its default instance](audit.md#instances):"
    return "\n\n".join((*parts, sizes, grid(rivals)))


SECTIONS = {
    section.__name__.replace("_", "-"): section
    for section in (schemes, live, weakenings, live_weakenings, exact)
}


def rewrite(page, section, text):
    """Return the page with new text between a section's markers."""
    start, end = f"<!-- table: {section} -->", f"<!-- end: {section} -->"
    page, found = re.subn(f"(?s){start}.*?{end}", lambda _: f"{start}\n\n{text}\n\n{end}", page)
    if found != 1:
        sys.exit(f"{PAGE.name} must have the markers {start} and {end}, once.")
    return page


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"Of {', '.join(SECTIONS)}. By default, all.")
    parser.add_argument("--write", action="store_true", help=f"Put the tables into {PAGE.name}.")
    parser.add_argument("--trials", type=int, help="In place of each audit's default.")
    parser.add_argument("--keep", type=Path, help="Keep each run in this folder, and resume.")
    parser.add_argument("--scheme", action="append", help="In memory, only these schemes.")
    asked = parser.parse_args()
    if unknown := set(asked.sections) - SECTIONS.keys():
        parser.error(f"there is no section {min(unknown)}. Choose from {', '.join(SECTIONS)}.")
    audits = Audits(asked.trials, asked.keep, asked.scheme or list(BUILT_IN))
    for section in asked.sections or SECTIONS:
        text = SECTIONS[section](audits)
        print(f"{text}\n", flush=True)
        if asked.write:
            PAGE.write_text(rewrite(PAGE.read_text(), section, text))


if __name__ == "__main__":
    main()
