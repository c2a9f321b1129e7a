"""Which blends share their crowding: those of one instrument, which is known by its band and its stated radius."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from mcsample.base.bands import BANDS
from mcsample.event.blend import StatedBlend

LEAST_BLENDS = 40  # with fewer, what is learnt is rougher than what one event assumes
MOST_BLENDS = 1000  # more would add time, and little else
_ALIKE = 1.5  # the ratio of neighbouring radii that can be one instrument's in different seeing


@dataclass(frozen=True)
class BlendGroup:
    """``members`` numbers its events, and ``radii`` are the least and the greatest that they state, in mas."""

    band: str
    radii: tuple[float, float]
    members: tuple[int, ...]

    @property
    def name(self) -> str:
        return f"{self.band} at {' to '.join(dict.fromkeys(f'{each:g}' for each in self.radii))} mas"

    def sample(self, lot: Callable[[int], int]) -> list[int]:
        """The members to learn from: those whose ``lot`` comes first."""
        return sorted(self.members, key=lot)[:MOST_BLENDS]


def groups_of(blends: Iterable[tuple[int, StatedBlend | None]]) -> list[BlendGroup]:
    """Of the numbered blends that leave their crowding open, and are enough. The commonest band goes first.

    Among equals, it is the one that is most often the best measured.
    """
    left, counts, best, found = {}, Counter[str](), Counter[str](), []
    for number, blend in blends:
        if blend and blend.crowding is None and blend.radius:
            left[number] = blend.radius, [each.name for each in blend.readings if blend.in_band(each.name)]
            counts.update(left[number][1])
            best[blend.readings[0].name] += blend.detected
    for band in sorted(BANDS, key=lambda band: (-counts[band], -best[band])):
        by_radius = defaultdict(list)
        for number, (radius, bands) in left.items():
            if band in bands:
                by_radius[radius].append(number)
        for radii in _alike({radius: len(numbers) for radius, numbers in by_radius.items()}):
            if len(members := sorted(number for each in radii for number in by_radius[each])) >= LEAST_BLENDS:
                found.append(BlendGroup(band, (radii[0], radii[-1]), tuple(members)))
                for number in members:
                    del left[number]
    return found


def _alike(counts: dict[float, int]) -> Iterator[list[float]]:
    """A radius that enough blends state stands alone. The others run together until there is a gap."""
    run: list[float] = []
    for radius in sorted(counts):
        if counts[radius] >= LEAST_BLENDS:
            yield [radius]
            continue
        if run and radius > _ALIKE * run[-1]:
            yield run
            run = []
        run.append(radius)
    yield run
