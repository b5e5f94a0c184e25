"""Writing an array as text that `parse_array` reads back unchanged."""

import json

from hushcast.arrays.array import Array
from hushcast.arrays.rules import STAR

JSON_VERSION = 1


def to_csv(array: Array) -> str:
    r"""Return the array as CSV, with * for a star.

    Args:
        array: The array to write.

    >>> from hushcast.arrays import mn_array
    >>> to_csv(mn_array(2, 1))
    '*,0\n0,*\n'
    """
    return "".join(f"{row}\n" for row in _rows(array, "*", ","))


def to_json(array: Array) -> str:
    """Return the array and its figures as JSON, one row a line, with null for a star.

    Args:
        array: The array to write.
    """
    fields = {
        "version": JSON_VERSION,
        "kind": array.kind,
        "K": array.users,
        "F": array.packets,
        "Z": array.stars,
        "S": array.signals,
        "memory_ratio": float(array.memory_ratio),
        "rate": float(array.rate),
        "lower_bound": float(array.lower_bound),
        "meets_bound": array.meets_bound,
    }
    head = "".join(f'  "{key}": {json.dumps(value)},\n' for key, value in fields.items())
    rows = ",\n".join(f"    [{row}]" for row in _rows(array, "null", ", "))
    return f'{{\n{head}  "rows": [\n{rows}\n  ]\n}}\n'


def to_latex(array: Array) -> str:
    """Return the array for LaTeX's math mode. It needs no package.

    Args:
        array: The array to write.
    """
    # \ast, because a * that follows \\ would be swallowed as that command's starred form.
    rows = " \\\\\n".join(f"  {row}" for row in _rows(array, r"\ast", " & "))
    return (
        f"% {array.shape}\n\\left(\\begin{{array}}{{*{{{array.users}}}{{c}}}}\n"
        f"{rows}\n\\end{{array}}\\right)\n"
    )


def _rows(array: Array, star: str, between: str) -> list[str]:
    return [
        between.join([star if cell == STAR else str(cell) for cell in row.tolist()])
        for row in array.cells
    ]
