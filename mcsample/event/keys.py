"""Every key of an event file, declared once.

The parser's checks, the flags, a catalogue's columns, the units of quantities, the JSON Schema and the manual's tables
(``python docs/key_tables.py``) all come from these fields. What ties one key to another is checked by the parsers.
"""

from dataclasses import replace
from typing import Annotated, Any, Literal, get_args

from mcsample.base.bands import BANDS
from mcsample.base.schema import About, Flag, Keys, Number, Positive, Text, about, between, table_of
from mcsample.event.marks import (
    DEREDDENED,
    Date,
    Inner,
    Key,
    Measured,
    Photometry,
    Priors,
    ShapedAs,
    WithBands,
    parsed_later,
    with_logarithms,
)

WIDEST_U0 = 3.0
WIDEST_BLEND = 3000.0  # mas
Frame = Literal["geocentric", "heliocentric"]
FRAMES = get_args(Frame)
ZeroPoint = Literal["calibrated", "source"]
Table = Annotated[Any, parsed_later("object")]
WordOrTable = Annotated[Any, parsed_later("string", "object")]

_COMPONENTS = "the parallax's north and east components, of which one is enough"
_TURNED = "the parallax's components along `piE_angle`, and 90° further on"
_IMAGED = "the heliocentric relative motion from follow-up images; give both components, with errors"


@with_logarithms
class ObservedKeys(Keys):
    tE: Annotated[
        Any, Measured("the timescale", "d", ("tE_med", "tE_median"), loose=("timescale", "t_Ein", "Einstein_time"))
    ] = None
    piE: Annotated[Any, Measured("the size of the parallax", loose=("parallax",))] = None
    piEN: Annotated[Any, Measured(_COMPONENTS, signed=True)] = None
    piEE: Annotated[Any, Measured(_COMPONENTS, signed=True)] = None
    piE_parallel: Annotated[Any, Measured(_TURNED, "", ("piE_par", "piE_para"), signed=True)] = None
    piE_perp: Annotated[Any, Measured(_TURNED, "", ("piE_perpendicular",), signed=True)] = None
    piE_angle: Annotated[
        float | None, between(-360, 360, "degrees"), Key("a direction, from north through east", "deg", flag=True)
    ] = None
    thetaE: Annotated[Any, Measured("the angular Einstein radius", "mas", loose=("Einstein_radius",))] = None
    rho: Annotated[Any, Measured("θ★/θE, which needs the source's size or its magnitudes", "", ("rho_star",))] = None
    tstar: Annotated[Any, Measured("ρ tE, which needs the same", "d")] = None
    rho2: Annotated[Any, Measured("ρ of the second source, which needs its size or magnitudes in `[source2]`")] = None
    mu_rel: Annotated[
        Any, Measured("the relative proper motion", "mas/yr", ("mu_rel_geo", "mu_geo"), loose=("mu", "proper_motion"))
    ] = None
    mu_hel_N: Annotated[Any, Measured(_IMAGED, "mas/yr", signed=True)] = None
    mu_hel_E: Annotated[Any, Measured(_IMAGED, "mas/yr", signed=True)] = None
    mu_hel: Annotated[Any, Measured("the size alone of that motion, with errors or as limits", "mas/yr")] = None
    direction: Annotated[
        Any,
        Measured(
            "that of the lens's motion past the source, from north through east, with errors or as limits",
            "deg",
            loose=("phi_E", "phi_pi", "position_angle"),
            signed=True,
        ),
    ] = None


_SECOND, _THIRD = (f"the s and q of a {which} companion, both from body 1" for which in ("second", "third"))


@with_logarithms
class CompanionKeys(Keys):
    s: Annotated[Any, Measured("the companion's separation, in Einstein radii", loose=("d", "separation"))] = None
    q: Annotated[Any, Measured("its mass ratio", loose=("mass_ratio",))] = None
    ds_dt: Annotated[Any, Measured("the rate of change of s", "1/yr", ("ds/dt", "sdot"), signed=True)] = None
    gamma_parallel: Annotated[
        Any, Measured("instead, ds_dt over s", "1/yr", ("gamma_par", "gamma_para"), signed=True)
    ] = None
    dalpha_dt: Annotated[
        Any, Measured("its rate of turning", "rad/yr", ("dalpha/dt", "dα/dt", "alphadot", "gamma_perp"), signed=True)
    ] = None
    orbits: Annotated[WordOrTable, Key("the law of eccentricities", "", ("orbits",), column="companion_orbits")] = (
        "circular"
    )
    s3: Annotated[Any, Measured(_SECOND)] = None
    q3: Annotated[Any, Measured(_SECOND)] = None
    s4: Annotated[Any, Measured(_THIRD)] = None
    q4: Annotated[Any, Measured(_THIRD)] = None
    orbits3: Annotated[WordOrTable, Key("their laws of eccentricities")] = "circular"
    orbits4: Annotated[WordOrTable, Key("their laws of eccentricities")] = "circular"


class _UpToThree(Inner):
    """One table, or a list of them."""

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> dict[str, Any]:
        table = super().__get_pydantic_json_schema__(schema, handler)
        return {**table, "type": ["object", "array"], "items": table, "maxItems": 3}


_ALONG, _ERROR = Key("a component", "mas/yr"), Key("a component's error", "mas/yr")


class ProperMotionKeys(Keys):
    north: Annotated[Number | None, replace(_ALONG, spellings=("mu_source_N", "muS_N", "muS_Dec"))] = None
    east: Annotated[Number | None, replace(_ALONG, spellings=("mu_source_E", "muS_E", "muS_RA"))] = None
    l: Annotated[Number | None, _ALONG] = None
    b: Annotated[Number | None, _ALONG] = None
    sigma_north: Annotated[Positive | None, _ERROR] = None
    sigma_east: Annotated[Positive | None, _ERROR] = None
    sigma_l: Annotated[Positive | None, _ERROR] = None
    sigma_b: Annotated[Positive | None, _ERROR] = None
    correlation: Annotated[float, between(-0.999999, 0.999999), Key("that of the two errors")] = 0.0
    relative_to: Annotated[Literal["sun", "bulge"], Key("`bulge`, if it was measured against the red clump")] = "sun"


class SourceKeys(WithBands):
    light = Photometry(
        "the source's light", "'I<21' or V-I=2.1+-0.05; dereddened, I0=18.1 or V-I0=0.7", ends=("", DEREDDENED)
    )

    population: Annotated[Text | None, Key("one of the model's, such as `bulge`; by default all", flag=True)] = None
    distance: Annotated[
        Any,
        Measured(
            "a number fixes it, a value with errors replaces the model's prior, and limits cut that prior",
            "kpc",
            loose=("D_S", "D_source"),
        ),
    ] = None
    parallax: Annotated[
        Any, Measured("a likelihood in 1/DS, so it may be negative", "mas", ("piS", "plx_source"), signed=True)
    ] = None
    gamma: Annotated[
        float, between(0, 4), Key("γ in the default prior, number density × DS^γ; 2 suits a volume-limited sample")
    ] = 0.5
    radius: Annotated[Any, Measured("the source's radius", "solRad", loose=("R_S", "R_star"))] = None
    angular_radius: Annotated[Any, Measured("instead, θ★", "uas", ("source_angular_radius",), column="theta_star")] = (
        None
    )
    proper_motion: Annotated[
        Any,
        Inner(
            "heliocentric: `{ north, east, sigma_north, sigma_east, correlation }`, or the same in `l` and `b`",
            "mas/yr",
            keys=ProperMotionKeys,
        ),
    ] = None


class Source2Keys(WithBands):
    light = Photometry("the second source's light", "I=21.3+-0.1; dereddened, I0=19.4+-0.1", ends=("", DEREDDENED))

    radius: Annotated[Any, Measured("the second source's radius", "solRad")] = None
    angular_radius: Annotated[
        Any, Measured("instead, its θ★", "uas", ("source2_angular_radius",), column="theta_star2")
    ] = None


class ClumpKeys(WithBands):
    light = Photometry("the red clump's centroid, on the scale of the other magnitudes", "I=15.9+-0.05 or V-I=-0.2")


_ZERO_POINT = Key('the scale of its magnitudes, `"calibrated"` or `"source"`')


class LensKeys(WithBands):
    light = Photometry("a magnitude of the lens", "F146=23.1+-0.05, or 'I>20' for fainter than 20", colours=False)

    remnants: Annotated[
        Flag | None,
        Key(
            "`false` leaves out white dwarfs, neutron stars and black holes, and `true` lets them all host planets as "
            "stars do"
        ),
    ] = None
    host_exponent: Annotated[
        Any,
        parsed_later("number", "object"),
        Key("n, if the chance of hosting the planet goes as Mⁿ; it may be `{ value, sigma }`", "", ("host_exponent",)),
    ] = 0
    extinction: Annotated[
        Table, Key("in place of `[dust]`, the extinction to the source by band, and a `scale_height`", column=False)
    ] = None
    separation_at: Annotated[
        Number | None, Date("when to predict the separation of lens and source", spellings=("separation_at",))
    ] = None
    mass: Annotated[Any, Measured("`{ min, max }`, limits on the total mass", "solMass")] = None
    zero_point: Annotated[ZeroPoint | None, _ZERO_POINT] = None


class BlendKeys(WithBands):
    light = Photometry("all the light at the source's position but its own", "F146=22.9+-0.05; and radius=60, in mas")

    radius: Annotated[
        float | None,
        between(0, WIDEST_BLEND, "mas"),
        Key(
            "required; a first guess at the distance within which stars are unresolved, about 60 for Roman, 50 for "
            "Keck's adaptive optics and 600 otherwise from the ground",
            "mas",
        ),
    ] = None
    u0: Annotated[
        float, between(-WIDEST_U0, WIDEST_U0), Key("decides which companions the light curve would have shown")
    ] = 0.3
    zero_point: Annotated[ZeroPoint | None, _ZERO_POINT] = None
    crowding: Annotated[WordOrTable, Key("what is known of the unrelated light")] = None


class DustKeys(WithBands):
    light = Photometry(
        "the extinction to the red clump, or outside the bulge to the source; or a colour excess, bluer band first",
        "I=1.8 or V-I=1.5; or see --dust-map",
    )

    # The default is that of Nataf et al. (2013).
    scale_height: Annotated[float, between(1e-3, 5, "kpc"), Key("the height of the dust layer", "kpc")] = 0.164
    distance: Annotated[
        float | None,
        between(1e-3, 100, "kpc"),
        Key("instead, the distance at which that extinction is reached", "kpc"),
    ] = None
    profile: Annotated[
        Table, Key("the extinction against distance: `{ distance, I, I_err }`, in any one band", column=False)
    ] = None
    map: Annotated[
        Any, parsed_later("string"), Key("take the dust from the position: `surot2020`, `amores2005`, or a table")
    ] = None
    law: Annotated[
        Literal["bulge", "disk"] | None,
        Key('the law of the bands; by default `"bulge"` within 15° of the centre'),
    ] = None
    reference: Annotated[Text, Key("where your values came from", column=False)] = ""


class FollowUpKeys(Keys):
    bands: Annotated[
        Any,
        parsed_later("array", "string"),
        Key("those in which to predict the lens, the source and their contrast", flag=True),
    ] = ()
    separation: Annotated[
        float | None,
        between(1, 10_000, "mas"),
        Key("predict the year in which they are this far apart", "mas", flag=True),
    ] = None


class LabelKeys(Keys):
    name: Annotated[Text | None, Key("a name for the result", "", ("event", "event_name", "id"), flag=True)] = None
    reference: Annotated[Text, Key("text that is kept with the result", column=False)] = ""
    galaxy: Annotated[Text | None, Key("a model's name, or a path from this file", column=False)] = None


_GALACTIC, _EQUATORIAL = "the Galactic position", 'instead, the equatorial one, which may be like `"17:54:19.19"`'
Longitude = Annotated[float | None, between(-360, 360)]
Latitude = Annotated[float | None, between(-90, 90)]
Angle = Annotated[Any, parsed_later("number", "string")]


class PositionKeys(Keys):
    l: Annotated[
        Longitude, Key(_GALACTIC, "deg", ("glon",), loose=("lon", "longitude", "l_deg", "gal_l"), flag=True)
    ] = None
    b: Annotated[Latitude, Key(_GALACTIC, "deg", ("glat",), loose=("lat", "latitude", "b_deg", "gal_b"), flag=True)] = (
        None
    )
    ra: Annotated[Angle, Key(_EQUATORIAL, "deg", ("RAJ2000", "RAdeg"), flag=True)] = None
    dec: Annotated[
        Angle, Key(_EQUATORIAL, "deg", ("DEJ2000", "DEdeg", "DecJ2000", "Decdeg", "Decl", "DeclJ2000"), flag=True)
    ] = None


Matrix = Annotated[Any, table_of(("names", "matrix"), ("names", "matrix"))]
Draws = Annotated[Any, table_of(("draws", "weights", "prior"), ("draws",))]
_MATRIX = Key("`names`, such as `tE` or `source.parallax`, and the `matrix` of their errors", column=False)


class FitOptionKeys(Keys):
    """What may stand in most of these depends on the file, so they are checked as it is read."""

    file: Annotated[Any, parsed_later("string"), About("a path from the event file's folder")]
    tool: Annotated[Any, parsed_later("string"), About("the code that computed the light curves")] = None
    columns: Annotated[
        Any, parsed_later("array", "object"), About("all the columns in order, or new names for some of the file's own")
    ] = None
    ignore: Annotated[Any, parsed_later("array"), About("columns to leave out")] = ()
    burn_in: Annotated[
        Any, parsed_later("integer"), About("the steps of each walker, or rows of a flat file, to drop")
    ] = None
    prior: Annotated[WordOrTable, About("the fit's prior, in the columns that it sampled")] = None


class FittedKeys(Keys):
    """What each of an event's solutions may have of its own."""

    t0_par: Annotated[Number | None, Date("when the observables are geocentric", flag=True)] = None
    frame: Annotated[Frame | None, Key("`heliocentric`, for observables with no `t0_par`", flag=True)] = None
    t0: Annotated[Number | None, Date("the peak, by default `t0_par`")] = None
    observed: Annotated[Any, Inner("what the light curve measured", keys=ObservedKeys)] = None
    companion: Annotated[Any, _UpToThree("up to three planets or further stars of the lens", keys=CompanionKeys)] = None
    source: Annotated[Any, Inner("what is known of the source", keys=SourceKeys)] = None
    source2: Annotated[Any, Inner("a second source, which is the first's companion", keys=Source2Keys)] = None
    lens: Annotated[Any, Inner("what is known or asked of the lens", keys=LensKeys)] = None
    blend: Annotated[Any, Inner("the other light at the source's position", keys=BlendKeys)] = None
    correlation: Annotated[Matrix, _MATRIX] = None
    covariance: Annotated[Matrix, _MATRIX] = None
    chain: Annotated[Draws, Key("a fit's `draws`, with their `weights` and `prior`", column=False)] = None
    fit: Annotated[Any, ShapedAs(FitOptionKeys), Key("a fitter's output, and how to read it", column=False)] = None


class SolutionKeys(FittedKeys):
    name: Annotated[Text | None, Key("the solution's name")] = None
    delta_chi2: Annotated[Number, Key("its χ², less that of the best")]
    odds: Annotated[Positive, Key("its prior weight; required of all if they differ in their bodies")] = 1.0


class EventKeys(FittedKeys, PositionKeys, LabelKeys):
    """An event file of mcsample."""

    clump: Annotated[Any, Inner("the red clump about the event", keys=ClumpKeys)] = None
    dust: Annotated[Any, Inner("the dust on the line of sight", keys=DustKeys)] = None
    follow_up: Annotated[Any, Inner("what to predict for later images", keys=FollowUpKeys)] = None
    parameters: Annotated[Priors, Key("priors on the model's parameters", column=False)] = None
    solutions: Annotated[Any, Inner("degenerate solutions", keys=SolutionKeys, many=True)] = None
    normalisation: Annotated[
        Literal["peak", "area"], Key("how the likelihoods of degenerate solutions are scaled", column=False)
    ] = "peak"


def _names(table: type[Keys]) -> tuple[str, ...]:
    if not issubclass(table, WithBands):
        return tuple(table.model_fields)
    light = (*BANDS, "V-I") if table.light.colours else BANDS  # one colour stands for every pair of bands
    return (*table.model_fields, *(name + end for end in table.light.ends for name in light))


TABLES = {name: _names(key.keys) for name, key in about(EventKeys).items() if isinstance(key, Inner) and not key.many}


def every_key() -> list[str]:
    """Such as ``t0_par`` and ``source.distance``."""
    inner = [f"{table}.{key}" for table, keys in TABLES.items() for key in keys]
    return [*(key for key in EventKeys.model_fields if key not in TABLES), *inner]
