"""What the comparison's plots and a sweep's have in common."""

import io

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# No dates and fixed ids, so that the same figure is the same file. Type 42 fonts suit publishers.
FORMATS = {"png": None, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


def rendered(figure: Figure, form: str) -> bytes:
    """Return the figure as a file's content.

    Args:
        figure: The figure.
        form: One of `FORMATS`.
    """
    data = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "hushcast", "pdf.fonttype": 42}):
        figure.savefig(data, format=form, dpi=180, metadata=FORMATS[form])
    return data.getvalue()


def add_grid(axes: Axes) -> None:
    """Put a light grid behind the curves, and open the frame.

    Args:
        axes: One panel.
    """
    axes.grid(color="#E5E5E5", linewidth=0.6)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
