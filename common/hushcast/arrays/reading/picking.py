"""Choosing among the tables of one text."""

from hushcast.arrays.reading.choices import Choices, flag
from hushcast.arrays.reading.decide import Reading, reading_of
from hushcast.arrays.reading.entries import shown
from hushcast.arrays.reading.grid import Grid
from hushcast.arrays.rules import ArrayError

_TABLES_LISTED = 20


def picked(grids: list[Grid], choices: Choices, description: str) -> Reading:
    """Return the reading of the one grid that is an array, or of the one that was picked."""
    arrays = grids if len(grids) == 1 else [grid for grid in grids if grid.looks_like_array()]
    arrays = arrays or grids[:1]
    pick = choices.pick
    if pick is not None and not 1 <= pick <= len(arrays):
        raise ArrayError(f"--pick must be from 1 to {len(arrays)}, the arrays in the text.")
    if pick is None and len(arrays) > 1 and (choices.as_written or not arrays[0].change):
        reading = _the_same(arrays, choices, description)
    else:
        reading = reading_of(arrays[(pick or 1) - 1], choices, description)
    if others := [g for g in grids if g.rows and not any(g is array for array in arrays)][:1]:
        reading.notes.append(f"Left out a table that is no array ({_title(others[0])}).")
    return reading


def _the_same(grids: list[Grid], choices: Choices, description: str) -> Reading:
    """Several tables need no choice if they are one array, as a literal and its echo are."""
    try:
        readings = (reading_of(grid, choices, description) for grid in grids)
        first = next(readings)
        if all(reading.array == first.array for reading in readings):
            return first
    except ArrayError:
        pass
    listed = ", ".join(f"{i} ({_title(grid)})" for i, grid in enumerate(grids[:_TABLES_LISTED], 1))
    raise ArrayError(
        f"The text holds {len(grids)} arrays: {listed}. Keep one, or choose it with "
        f"{flag('pick', 'NUMBER')}."
    )


def _title(grid: Grid) -> str:
    parts = (shown(grid.title), f"line {grid.rows[0].line}", "transposed" * grid.transposed)
    return ", ".join(filter(None, parts))
