"""Reads an experiment file, and checks all of it before anything runs."""

import re
import tomllib
from collections.abc import Collection, Iterable
from dataclasses import asdict, dataclass
from importlib.resources import files
from itertools import product
from typing import Any

from hushcast.errors import InputError
from hushcast.text import printable, suggestion
from hushcast_lab.sweep import values
from hushcast_lab.sweep.columns import BY_MODE, HEADLINES, MEASURES
from hushcast_lab.sweep.grid import AXES, MAX_RUNS, Point, Run, expand, varying

VERSION = 1
MAX_PLOTS = 20
_ONCE = {
    "version": values.whole(1, 1 << 31),
    "title": values.text,
    "seed": values.whole(0, (1 << 63) - 1),
    "repeats": values.whole(1, MAX_RUNS),
}
_PLOT = {
    "x": values.choice([*AXES, "packets", "memory_ratio"]),
    "y": values.choice(MEASURES),
    "reference": values.choice(MEASURES),
    "panels": values.choice(AXES),
    "log_x": values.flag,
    "log_y": values.flag,
}


@dataclass(frozen=True)
class Plot:
    """One figure. Each setting that varies, but for `x` and `panels`, splits its curves."""

    x: str
    y: str
    reference: str | None = None
    panels: str | None = None
    log_x: bool = False
    log_y: bool = False


@dataclass(frozen=True)
class Experiment:
    """A sweep that is ready to run."""

    text: str
    title: str
    seed: int
    repeats: int
    points: list[Point]
    plots: list[Plot]

    def runs(self) -> list[Run]:
        """Return every run, in the order of the CSV's rows."""
        audits = self.repeats * sum(point.mode == "audit" for point in self.points)
        pairs = enumerate(product(self.points, range(self.repeats)))
        return [Run(number, point, repeat, self.seed, audits) for number, (point, repeat) in pairs]

    def taken(self, axis: str) -> list[Any]:
        """Return the values that an axis takes, in the file's order."""
        return list(dict.fromkeys(p[axis] for p in self.points if p[axis] is not None))

    def settings(self) -> dict[str, Any]:
        """Return the settings with every default filled in, as JSON values."""
        return {
            "version": VERSION,
            "title": self.title,
            "seed": self.seed,
            "repeats": self.repeats,
            "grid": {axis: taken for axis in AXES if (taken := self.taken(axis))},
            "plots": [asdict(plot) for plot in self.plots],
        }


def example(name: str) -> str:
    """Return the text of an experiment that ships with Hushcast."""
    folder = files(__package__) / "examples"
    names = sorted(entry.name.removesuffix(".toml") for entry in folder.iterdir())
    found = _read("--example", values.choice(names), name.removesuffix(".toml"))
    return (folder / f"{found}.toml").read_text(encoding="utf-8")


def parse(text: str, source: str) -> Experiment:
    """Return the experiment in `text`. `source` names it in errors."""
    try:
        return _experiment(text, _toml(text))
    except InputError as error:
        raise InputError(f"{printable(source)}: {error}") from None


def _toml(text: str) -> dict[str, Any]:
    # A paste from a web page brings its code fence and its no-break spaces.
    text = re.sub(r"^```\w*$", "", text, flags=re.MULTILINE).replace("\xa0", " ")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("Its lists are nested too deeply.") from None
    except ValueError as error:
        at = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(at[1]) - 1] if at else text.rstrip().rpartition("\n")[2]
        hint = 'Write one setting a line, as in scheme = "spda" or loss = [0, 0.05].'
        if odd := re.search(r"[^\t -~]", line.partition("#")[0]):
            hint = f"Retype it with plain quotes and spaces: it holds U+{ord(odd[0]):04X}."
        raise InputError(
            f"It is not TOML: {error}. The line reads: {printable(line.strip()[:100])}\n{hint}"
        ) from None


def _experiment(text: str, table: dict[str, Any]) -> Experiment:
    table = _tidied(table, [*AXES, *_ONCE, "plot"])
    if not table:
        raise InputError("It sets nothing. `hushcast sweep --example loss` prints a start.")
    once = {key: _read(key, read, table[key]) for key, read in _ONCE.items() if key in table}
    if once.get("version", VERSION) != VERSION:
        raise InputError(f"It has version {once['version']}; this Hushcast reads {VERSION}.")
    given = {key: _listed(key, table[key]) for key in AXES if key in table}
    repeats = once.get("repeats", 1)
    points = expand(given, repeats)
    asked = table.get("plot", [])
    asked = [asked] if isinstance(asked, dict) else asked
    if not isinstance(asked, list) or not all(isinstance(plot, dict) for plot in asked):
        raise InputError("Start each plot with a line that reads [[plot]].")
    if len(asked) > MAX_PLOTS:
        raise InputError(f"It has {len(asked):,} plots, and the limit is {MAX_PLOTS}.")
    headlines = dict.fromkeys(y for point in points for y in HEADLINES[point.mode])
    plots = [_plot(plot, points) for plot in asked or [{"y": y} for y in headlines]]
    return Experiment(text, once.get("title", ""), once.get("seed", 0), repeats, points, plots)


def _tidied(table: dict[str, Any], known: Collection[str], where: str = "") -> dict[str, Any]:
    tidy: dict[str, Any] = {}
    for written, value in table.items():
        key = written.strip().lower().replace("-", "_")
        if key in tidy:
            raise InputError(f"{key} is set twice{where}.")
        if key not in known:
            hint = suggestion(key, known) + f" The keys are {', '.join(known)}."
            if where and (key in AXES or key in _ONCE):
                hint = " Move it above the first [[plot]]."
            elif isinstance(value, dict) and not suggestion(key, ["plot"]):
                hint = " Settings need no [table]: remove that line."
            raise InputError(f"There is no key {values.shown(written)}{where}.{hint}")
        tidy[key] = value
    return tidy


def _read(key: str, read: values.Reader, value: Any) -> Any:
    try:
        return read(value)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    except (ValueError, OverflowError):
        raise InputError(f"{key}: The number is too large.") from None


def _listed(key: str, value: Any) -> list[Any]:
    items = value if isinstance(value, list) else [value]
    if not items:
        raise InputError(f"{key} is an empty list. Give it a value, or leave it out.")
    return list(dict.fromkeys(_read(key, AXES[key].read, item) for item in items))


def _plot(table: dict[str, Any], points: list[Point]) -> Plot:
    table = _tidied(table, _PLOT, " in a plot")
    plot = {key: _read(f"plot {key}", _PLOT[key], value) for key, value in table.items()}
    if "y" not in plot:
        raise InputError('Each plot needs a measure, as in y = "peak_rate".')
    for measure in filter(None, (plot["y"], plot.get("reference"))):
        if not any(measure in BY_MODE[point.mode] for point in points):
            modes = " or ".join(f'"{mode}"' for mode in BY_MODE if measure in BY_MODE[mode])
            raise InputError(f"A plot shows {measure}, which is measured when mode is {modes}.")
    points = [point for point in points if plot["y"] in BY_MODE[point.mode]]
    if "x" not in plot:
        plot["x"] = _widest(points, (a for a in varying(points) if a != plot.get("panels")))
    for axis in (plot["x"], plot.get("panels")):
        if axis in AXES and all(point[axis] is None for point in points):
            raise InputError(f"A plot of {plot['y']} uses {axis}, which none of its runs sets.")
    return Plot(**{"log_x": plot["x"] == "file_size", **plot})


def _widest(points: list[Point], axes: Iterable[str]) -> str:
    """Return the best axis for x: one that every point has, with the most values."""
    taken = {axis: {point[axis] for point in points} for axis in reversed(list(axes))}
    return max(taken, key=lambda a: (None not in taken[a], len(taken[a])), default="scheme")
