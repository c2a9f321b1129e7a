"""Progress bars on standard error."""

import sys
from typing import Self


class ProgressBar:
    """As much of tqdm as the package uses. This one shows nothing: even a disabled tqdm costs an import and a lock."""

    n = total = 0.0

    def update(self, steps: float = 1, /) -> None:
        pass

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        pass


def progress_bar(total: float, unit: str, *, shown: bool, initial: float = 0) -> ProgressBar:
    """A tqdm bar that appears only on a terminal, and only once the work has taken a second."""
    if not (shown and sys.stderr and sys.stderr.isatty()):
        return ProgressBar()
    from tqdm import tqdm

    class Bar(tqdm):
        monitor_interval = 0  # no thread of its own, beside which ``import_without`` could not work

    return Bar(total=total, initial=initial, unit=f" {unit}", delay=1, leave=False, miniters=1)
