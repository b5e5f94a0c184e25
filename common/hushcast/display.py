"""Tables for a terminal and for Jupyter. Each is cut short, and users' text stays text."""

import textwrap
from abc import abstractmethod
from collections.abc import Callable, Sequence
from fractions import Fraction
from html import escape
from typing import Any, TypeVar, overload

import numpy as np
from numpy.typing import DTypeLike, NDArray

from hushcast.text import printable

_Row = TypeVar("_Row", bound=tuple[Any, ...])
_ROWS_SHOWN = 40
_LONGEST_CELL = 120
_GAP = "…"


def shown_indices(count: int, most: int) -> list[int | None]:
    """Return the indices to show of `count`, with None where the middle is left out.

    >>> shown_indices(9, 4)
    [0, 1, None, 7, 8]
    """
    if count <= most:
        return list(range(count))
    return [*range(most // 2), None, *range(count - most // 2, count)]


def cell_text(value: object) -> str:
    """Return a value as a table shows it: short, and safe for a terminal."""
    if isinstance(value, tuple):
        text = ", ".join(map(str, value[:_LONGEST_CELL]))
    elif isinstance(value, bool):
        text = "yes" if value else "no"
    else:
        text = f"{value:.4g}" if isinstance(value, float) else "" if value is None else str(value)
    return printable(text[:_LONGEST_CELL]) + _GAP * (len(text) > _LONGEST_CELL)


class Display:
    """A title over a table, of which only the shown cells are ever worked out.

    Args:
        title: One line.
        heads: The columns' names.
        count: The number of rows.
        row: Gives a row's values.
        note: A sentence to go below.
        shaded: Whether a row stands out in HTML.
    """

    def __init__(
        self,
        title: str,
        heads: Sequence[object],
        count: int,
        row: Callable[[int], Sequence[object]],
        note: str = "",
        shaded: Callable[[int], bool] = lambda _: False,
    ) -> None:
        indices = shown_indices(count, _ROWS_SHOWN)
        values = [[_GAP] * len(heads) if i is None else row(i) for i in indices]
        self._title, self._note = printable(title), printable(note)
        self._cells = [list(map(cell_text, each)) for each in (heads, *values)]
        self._shaded = [False, *(i is not None and shaded(i) for i in indices)]
        self._numeric = [
            any(type(each[k]) in (int, float, Fraction) for each in values)
            for k in range(len(heads))
        ]

    def text(self) -> str:
        """Return the table in aligned columns."""
        widths = [max(map(len, column)) for column in zip(*self._cells, strict=True)]
        lines = [
            "  ".join(
                cell.rjust(width) if numeric else cell.ljust(width)
                for cell, width, numeric in zip(row, widths, self._numeric, strict=True)
            ).rstrip()
            for row in self._cells
        ]
        return "\n".join([self._title, *lines, *textwrap.wrap(self._note, 80)])

    def html(self) -> str:
        """Return the table as HTML."""
        sides = ["right" if numeric else "left" for numeric in self._numeric]
        rows = []
        for j, (row, shaded) in enumerate(zip(self._cells, self._shaded, strict=True)):
            tag, fill = "td" if j else "th", ";background:rgba(0,150,200,.18)" * shaded
            cells = (
                f'<{tag} style="text-align:{side}{fill}">{escape(cell)}</{tag}>'
                for cell, side in zip(row, sides, strict=True)
            )
            rows.append(f"<tr>{''.join(cells)}</tr>")
        return html_block(
            f"<p><b>{escape(self._title)}</b></p>"
            f'<table style="margin-left:0"><thead>{rows[0]}</thead>'
            f"<tbody>{''.join(rows[1:])}</tbody></table>"
            + f"<p>{escape(self._note)}</p>"
            * bool(self._note)
        )


def html_block(content: str) -> str:
    """Return HTML in which MathJax takes no $ of a file's name for a formula."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'


class Displayed:
    """Gives `print`, IPython and Jupyter the table of `_display`."""

    @abstractmethod
    def _display(self) -> Display: ...

    def __str__(self) -> str:
        return self._display().text()

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        return self._display().html()


class Records(Displayed, Sequence[_Row]):
    """A sequence of named tuples, so `pandas.DataFrame` and `numpy.array` take it as it is."""

    _FIELDS: tuple[str, ...]

    @abstractmethod
    def _record(self, index: int) -> _Row: ...

    @abstractmethod
    def _title(self) -> str: ...

    @overload
    def __getitem__(self, index: int) -> _Row: ...
    @overload
    def __getitem__(self, index: slice) -> list[_Row]: ...
    def __getitem__(self, index: int | slice) -> _Row | list[_Row]:
        chosen = range(len(self))[index]
        return self._record(chosen) if isinstance(chosen, int) else list(map(self._record, chosen))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        rows = list(self)
        columns = [_column([row[k] for row in rows]) for k in range(len(self._FIELDS))]
        fields = [(name, column.dtype) for name, column in zip(self._FIELDS, columns, strict=True)]
        return np.asarray(np.rec.fromarrays(columns, fields), dtype)

    def _display(self) -> Display:
        return Display(self._title(), self._FIELDS, len(self), self._record)


def _column(values: list[object]) -> NDArray[Any]:
    if all(isinstance(value, int | float) for value in values):
        return np.array(values)
    return np.fromiter(values, object, len(values))
