"""Making a figure, and writing it."""

import io
import os
from pathlib import Path

from matplotlib import rc_context
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from mcsample.base.atomic import replacing
from mcsample.base.errors import InputError
from mcsample.display.plots.style import SMALL_TYPE, TYPE


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Lets a notebook show the figure, which it would otherwise do only once pyplot is in use."""
        self.savefig(image := io.BytesIO(), format="png", dpi=120)
        return image.getvalue()


def new_figure(width: float, height: float) -> Figure:
    figure = _Figure(figsize=(width, height), layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def finish(figure: Figure, path: str | os.PathLike[str] | None) -> Figure:
    """Give every panel a journal's type and ticks, whatever matplotlib's settings are, and write any file."""
    for axes in (each for outer in figure.axes for each in (outer, *outer.child_axes)):
        axes.tick_params(which="both", direction="in", labelsize=SMALL_TYPE, width=0.6)
        axes.spines[:].set_linewidth(0.6)
        for text in (axes.title, axes.xaxis.label, axes.yaxis.label, axes.xaxis.offsetText, axes.yaxis.offsetText):
            text.set_fontsize(TYPE)
    if path is not None:
        if Path(path).suffix[1:].lower() not in figure.canvas.get_supported_filetypes():
            raise InputError(f"{path}: a figure's name must end in .png, .pdf or .svg")
        # Journals refuse the Type 3 fonts that matplotlib embeds by default.
        with replacing(path) as scratch, rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            figure.savefig(scratch, dpi=300)
    return figure
