"""The photometric bands in which stars, dust and measured magnitudes are stated. Each is a row of bands.toml."""

import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple


class Band(NamedTuple):
    """A star's magnitude is that in ``base``, plus ``zero``, plus the terms of ``colours`` and of ``curve``.

    Those may name V, I, Bessell's Jb, Hb and Kb, and the bands of earlier rows, each in its own system.

    Attributes:
        of: the telescope, or the system's author.
        nm: the wavelength at which the dust is felt.
        dust: the bulge's A / A_I for a star of 4,700 K, behind A_I = 1, 2, 4 and 8. A wide band's falls as it thickens.
        by_star: the scatter of that ratio between hotter stars and cooler ones, as a share of it.
        ab: whether its magnitudes are AB, and not Vega.
        error: magnitudes, of the relation to the other bands, besides the error that every band has.
        colours: for each, the coefficients of its first power, and of any higher ones.
        curve: values of V − I, and what each adds.
    """

    of: str
    ab_minus_vega: float
    nm: float
    dust: Sequence[float]
    base: str
    by_star: float = 0.0
    ab: bool = False
    error: float = 0.0
    zero: float = 0.0
    colours: Mapping[str, Sequence[float]] = {}
    curve: Sequence[Sequence[float]] = ()


_ROWS = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
BAND_DATA = {name: Band(**row) for name, row in _ROWS.items()}
BANDS = tuple(BAND_DATA)
# Older and longer names. Roman's filters had a letter each before they were all given an F.
OTHER_BAND_NAMES = {
    "Ks": "K",
    "Ic": "I",
    "R062": "F062",
    "Z087": "F087",
    "Y106": "F106",
    "J129": "F129",
    "H158": "F158",
    "W146": "F146",
    "W149": "F146",
    "K213": "F213",
}
