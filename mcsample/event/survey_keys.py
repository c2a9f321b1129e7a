"""Every key of a survey's file and of a planet survey's, declared once, as keys.py does for an event."""

from typing import Annotated, Any, Literal

from mcsample.base.schema import Flag, Keys, Text, table_of
from mcsample.event.keys import (
    BlendKeys,
    ClumpKeys,
    DustKeys,
    Frame,
    LabelKeys,
    Latitude,
    LensKeys,
    Longitude,
    SourceKeys,
    Table,
    WordOrTable,
)
from mcsample.event.marks import Inner, Key, Measured, Priors, parsed_later

File = Annotated[Any, parsed_later("string")]
_READING = Key('as for `batch`, such as `columns = { tE = "timescale" }`')
_POSITION = Key("the position of a survey with one field", "deg")
_DEFAULTS = (
    "defaults for every event; a magnitude here is a selection, and a blend takes only `radius`, `u0`, `zero_point` "
    "and `crowding`"
)


class ReadingKeys(Keys):
    """How the catalogue of events is read."""

    columns: Annotated[Table, _READING] = None
    tool: Annotated[Text | None, _READING] = None
    frame: Annotated[Frame | None, _READING] = None
    exclude: Annotated[Any, parsed_later("array", "string"), Key("the names of events to leave out")] = None


class SharedKeys(Keys):
    """The tables that a survey can give for all of its events."""

    lens: Annotated[Any, Inner(_DEFAULTS, keys=LensKeys)] = None
    source: Annotated[Any, Inner(_DEFAULTS, keys=SourceKeys)] = None
    blend: Annotated[Any, Inner(_DEFAULTS, keys=BlendKeys)] = None
    dust: Annotated[Any, Inner(_DEFAULTS, keys=DustKeys)] = None
    clump: Annotated[Any, Inner(_DEFAULTS, keys=ClumpKeys)] = None


class SampleKeys(SharedKeys, ReadingKeys, LabelKeys):
    """What surveys of both kinds take."""

    l: Annotated[Longitude, _POSITION] = None
    b: Annotated[Latitude, _POSITION] = None


class SurveyKeys(SampleKeys):
    """A survey file of mcsample."""

    events: Annotated[
        File,
        Key(
            "a catalogue with tE in every row, a column `field` if there are fields, and `weight` if it is simulated; "
            "a row with no position takes its field's"
        ),
    ] = None
    counts: Annotated[
        File,
        Key("instead, a histogram `field,tE_min,tE_max,count`; list empty bins too, as a gap counts as not searched"),
    ] = None
    fields: Annotated[
        File,
        Key(
            "a table `field,l,b` (or `glon`, `glat`), perhaps with `dust_BAND` and its errors; without it, events "
            "are grouped in squares of 1°"
        ),
    ] = None
    efficiency: Annotated[
        File,
        Key(
            "a table `field,tE,efficiency` (linear in ln tE, and zero outside) or `field,tE_min,tE_max,efficiency`, "
            "or a full grid `field,tE,thetaE,efficiency`; without `field`, it serves all"
        ),
    ] = None
    given: Annotated[
        Literal["tE"] | None,
        Key(
            '`"tE"`, instead of an efficiency, uses only what the other observables add at each tE, which suits a '
            "list of planet hosts"
        ),
    ] = None
    tE: Annotated[Any, Measured("`{ min, max }`, the range of measured timescales to use", "d")] = None
    free: Annotated[Priors, Key("the parameters to fit; with none, the model is tested as it stands")] = None


SEPARATIONS, MASSES = ("a", "r_perp", "s"), ("M2", "q")
ByVariable = Annotated[Any, table_of((*SEPARATIONS, *MASSES))]


class PlanetSurveyKeys(SampleKeys):
    """A planet survey's file of mcsample."""

    events: Annotated[
        File,
        Key(
            "a catalogue of every event searched, whose column `map` gives the path of its map from the catalogue's "
            "folder"
        ),
    ] = None
    sensitivity: Annotated[
        File, Key("instead, one map summed over the survey, in s and q, or in `a` or `r_perp` and `M2`")
    ] = None
    planets: Annotated[
        File,
        Key(
            "a table of `name` (the event's), `s` and `q` (or the sensitivity's variables), with errors; "
            "a header alone means that none was found"
        ),
    ]
    orbits: Annotated[WordOrTable, Key("the law of eccentricities")] = "circular"
    range: Annotated[
        ByVariable,
        Key(
            "`min`, `max` and `pivot` (by default the geometric middle) for one of `a`, `r_perp` and `s`, and for `M2` "
            "or `q`"
        ),
    ] = None
    law: Annotated[Any, parsed_later("string"), Key("your own: a function, or its name in a `--plugin`")] = None
    free: Annotated[Priors, Key("the law's parameters, which may also be `{ value, plus, minus }`")] = None
    bins: Annotated[
        ByVariable,
        Key("instead of a law, the edges of up to 64 bins, such as `a = [1, 10]` and `M2 = [1e-5, 1e-4, 1e-3]`"),
    ] = None
    planets_beyond: Annotated[
        Flag,
        Key(
            "`false` if no planets exist outside the range, as in a simulation; each with 1% of its posterior within "
            "then counts whole"
        ),
    ] = True
    sloped_bins: Annotated[Flag, Key("`false` makes the rate level within each bin")] = True
