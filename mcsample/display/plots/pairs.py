"""A corner plot: each pair of some variables, under the density of each."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from mcsample.display.plots.style import COLUMN, PAGE


def side(count: int) -> float:
    """Inches: a column's width for up to three variables, and otherwise at most a page's while they fit on one."""
    return COLUMN if count <= 3 else max(min(PAGE, 1.42 * count), count)


def draw_pairs(
    figure: Figure | SubFigure,
    titles: Sequence[str],
    single: Callable[[Axes, int], None],
    pair: Callable[[Axes, int, int], None],
) -> None:
    """``single`` draws a variable by its index, and ``pair`` one along x and another along y. Both label their axes."""
    last = len(titles) - 1
    for (row, column), axes in np.ndenumerate(figure.subplots(last + 1, last + 1, squeeze=False)):
        if column > row:
            axes.set_visible(False)
            continue
        if column == row:
            single(axes, row)
            axes.set(title=titles[row], yticks=[])
        else:
            pair(axes, column, row)
        axes.tick_params(axis="x", labelbottom=row == last, labelrotation=45 if last > 1 else 0)
        if row < last:
            axes.set_xlabel("")
        if column or not row:
            axes.tick_params(labelleft=False)
            axes.set_ylabel("")
    figure.align_labels()
