"""An event's ``[follow_up]``: what is to be predicted for later images."""

from dataclasses import dataclass

from mcsample.event.dust import StatedDust
from mcsample.event.photometry import Reading


@dataclass(frozen=True, eq=False)
class FollowUp:
    """
    Attributes:
        separation: mas.
        peak: the event's date as a decimal year, if it has one.
        dust: the event's, or else the latitude's usual one. None if there are no bands.
        of_source: whether enough is known of the source to predict its light.
        observed: the source's calibrated magnitudes that its readings hold only in their dereddened form.
    """

    bands: tuple[str, ...]
    separation: float | None
    peak: float | None
    dust: StatedDust | None = None
    of_source: bool = False
    observed: tuple[Reading, ...] = ()
