"""Each fitting code's names, logarithms, signs, frame and dates. This is the only place that knows them.

They were read from the sources of MulensModel 3.12.0, pyLIMA 1.9.8, RTModel 3.4.2 and BAGLE 1.0.5, and MultiNest's
README. Under them, the four codes give the same magnification to 10⁻⁴ for tE = 80 days and πE = (0.2, −0.12). With the
parallax reversed, they differ by 5% or more.
"""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from mcsample.base.constants import MJD_ZERO, YEAR
from mcsample.base.errors import InputError, unknown
from mcsample.base.lenses import ENDINGS
from mcsample.base.schema import Text, checked
from mcsample.files.tables.grid import spelling
from mcsample.likelihoods.chain import COLUMNS

LN10 = math.log(10)


@dataclass(frozen=True)
class Meaning:
    """Our ``quantity`` is ``scale`` × the column + ``shift``."""

    quantity: str  # a chain's column, or "t0", "weight" or "direction" (of the parallax, in degrees east of north)
    scale: float = 1.0
    shift: float = 0.0
    frame: str | None = None  # where it is not the tool's
    unless: str = ""  # a pattern of the ``key`` of a column whose presence makes this one something else
    beside: str = ""  # and of one without which it is something else
    powers: tuple[tuple[str, float], ...] = ()  # of our quantities, if ``quantity`` only labels their product
    fraction: bool = False  # whether the column is x / (1 + x) of the quantity x

    @property
    def factors(self) -> dict[str, float]:
        return dict(self.powers) or {self.quantity: 1}

    def holds(self, columns: Iterable[str]) -> bool:
        """Whether the name has this meaning in a file with these columns."""
        keys = [key(name) for name in columns] if self.unless or self.beside else []
        if self.unless and any(re.fullmatch(self.unless, each) for each in keys):
            return False
        return not self.beside or any(re.fullmatch(self.beside, each) for each in keys)

    def scale_with(self, factor: float) -> float:
        """The scale of a column that states its unit, which ``factor`` turns into ours. It replaces the tool's."""
        return math.copysign(1, self.scale) * factor


@dataclass(frozen=True)
class Tool:
    name: str
    frame: str | None  # None: the user must say
    own_names: Mapping[str, Meaning] = field(default_factory=dict)  # laid over ours
    log: float | None = None  # ln of the base that "log_" means; None: the user must say
    mark: str | None = None  # a name that gives this tool away, where taking it for another would turn the parallax
    refused: Mapping[str, str] = field(default_factory=dict)  # columns that make a fit unusable, and why
    geocentric_names: Mapping[str, str] = field(default_factory=dict)  # what its names mean in its geocentric models
    logs_after_sampling: bool = False  # whether it can save log10 of a parameter that it sampled linearly
    idle: str = ""  # a pattern of the ``key`` of its usual columns that look like measurements, and are of no use

    def meanings(self) -> dict[str, Meaning]:
        return {key(name): meaning for name, meaning in (*_OURS.items(), *self.own_names.items())}

    def in_frame(self, frame: str | None) -> "Tool":
        """The conventions for a fit that is known to be of the tool's models in ``frame``."""
        if frame != "geocentric" or not self.geocentric_names:
            return self
        renamed = {old: self.own_names[new] for old, new in self.geocentric_names.items()}
        return replace(self, frame=frame, own_names={**self.own_names, **renamed}, geocentric_names={})


_ASTROMETRY = {"source_parallax": ["piS"], "mu_source_N": ["muS_N", "muS_Dec"], "mu_source_E": ["muS_E", "muS_RA"]}
_OURS = {name: Meaning(name) for name in (*COLUMNS, "t0", "weight")} | {"weights": Meaning("weight")}
# The companions by the numbers of their bodies: MulensModel's s_21 and q_31, and the s2 that papers print beside s3.
_THIRD_BODY = r"(log10|log|lg|ln)?[sq]3"
_OURS |= {f"{x}_{body}1": Meaning(x + ending) for x in "sq" for body, ending in enumerate(ENDINGS, start=2)}
_OURS |= {f"{x}2": Meaning(x, beside=_THIRD_BODY) for x in "sq"}
_OURS |= {name: Meaning(ours) for ours, names in _ASTROMETRY.items() for name in names}
_RATES = {"v_para": Meaning("gamma_parallel"), "v_perp": Meaning("dalpha_dt")}  # both per year

TOOLS = (
    # t_0, t_E, pi_E_N, pi_E_E, t_star and the rest differ from our names only in their underscores.
    Tool(
        "MulensModel",
        "geocentric",
        {
            "t_0_1": Meaning("t0"),
            "dalpha_dt": Meaning("dalpha_dt", scale=math.pi / 180),
            "gamma_perp": Meaning("dalpha_dt", scale=-1),  # in radians
        },
        logs_after_sampling=True,
        idle=r"sz|dszdt|as|xi\w+|qsource",
    ),
    Tool(
        "pyLIMA",
        "geocentric",
        {"separation": Meaning("s"), "mass_ratio": Meaning("q"), **_RATES},
        log=LN10,
        idle=r"vradial|[rag]s|[fg](source|blend|total)\w*",
    ),
    Tool(
        "RTModel",
        "geocentric",
        {
            "piN": Meaning("piEN"),
            "piE": Meaning("piEE"),
            "t0": Meaning("t0", shift=2_450_000),
            **{f"{x}2": Meaning(f"{x}3", unless=_THIRD_BODY) for x in "sq"},  # it counts the companions
            "gamma1": Meaning("gamma_parallel", scale=YEAR),
            "gamma2": Meaning("dalpha_dt", scale=YEAR),
        },
        mark="piN",
        idle=r"gammaz|szs|as3d|gamma[12]source|qs",
    ),
    Tool(
        "BAGLE",
        "heliocentric",
        {
            # Its motions are source minus lens, and its dates are MJD.
            "piE_N": Meaning("piEN", scale=-1),
            "piE_E": Meaning("piEE", scale=-1),
            "phi_muRel": Meaning("direction", shift=180),
            "t0": Meaning("t0", shift=MJD_ZERO),
            "thetaE_amp": Meaning("thetaE"),
            # In Einstein radii in its photometric models, but angles in the astrometric ones.
            "radiusS": Meaning("rho", unless="xs0e"),
            # Likewise. But in its models of a binary source, which have no q, this lies between the sources.
            "sep": Meaning("s", unless=r"xs0e|(magsrc(pri|sec)|fratiobin)\d*", beside=r"(log10|log|lg|ln)?q"),
            **_RATES,
            # Its geocentric models are lens minus source.
            "tE_geotr": Meaning("tE", frame="geocentric"),
            "piE_N_geotr": Meaning("piEN", frame="geocentric"),
            "piE_E_geotr": Meaning("piEE", frame="geocentric"),
            "t0_geotr": Meaning("t0", shift=MJD_ZERO),
        },
        log=LN10,
        mark="u0_amp",
        idle=r"gp\w+|(mag(src|base)|bsff|fratiobin)\w*|radiuss|sep|vrad|pieamp|thetaehat\w*"
        r"|xs0[en]|ml|pil|pirel|mul[en]|murel[en]|pirefframe",
        refused={
            "dL": "this fit sampled the lens's mass and distance, so its prior on tE and the parallax cannot be "
            "divided out; fit a model whose parameters are tE, piE_E and piE_N",
            "piEN_piEE": "this fit sampled the ratio of the parallax's components, so its prior is not flat in them; "
            'add a column of weights times |piE_E| in place of its own, and put "piEN_piEE" in fit.ignore',
        },
        geocentric_names={name: f"{name}_geotr" for name in ("t0", "tE", "piE_E", "piE_N")},
    ),
    Tool("other", None),
)

# RTModel's files name nothing. These are its model categories, with * where its covariance is in the natural logarithm.
_BINARY = "s* q* u0 alpha rho* tE* t0"
_TRIPLE = f"{_BINARY} s2* q2* beta"
_TWO_SOURCES = "tE* FR* u01 u02 t0 t02 rho*"
_ORBIT = "piN piE gamma1 gamma2 gammaz"
_OTHER_ORBIT = "piN piE gamma1_{0} gamma2_{0} gammaz"  # not known to be the first companion's motion
RTMODEL_CATEGORIES = {
    "PS": "u0* tE* t0 rho*",
    "PX": "u0 tE* t0 rho* piN piE",
    "BS": _TWO_SOURCES,
    "BO": f"{_TWO_SOURCES} {_OTHER_ORBIT.format('source')}",
    "BO with xallarap only": "u01 t0 tE* rho* xi1 xi2 omega i phi qs*",
    "LS": _BINARY,
    "LX": f"{_BINARY} piN piE",
    "LO": f"{_BINARY} {_ORBIT}",
    "LK": f"{_BINARY} {_ORBIT} sz_s a_s3d",
    "TS": _TRIPLE,
    "TX": f"{_TRIPLE} piN piE",
    "TO": f"{_TRIPLE} {_OTHER_ORBIT.format('triple')}",
}
RTMODEL_CATEGORIES |= {
    f"{category} with astrometry": f"{names} muS_Dec muS_RA piS thetaE"
    for category, names in RTMODEL_CATEGORIES.items()
    if "piN" in names
}

_WEIGHT_LIKE = r"weight|wg?ts?$|^(log10|log|lg|ln)?w$|^mult(iplicity)?$|^n?(counts?|repeats?)$"
_SAMPLERS = ("emcee", "multinest", "pymultinest", "ultranest", "dynesty", "arviz", "pymc", "numpy", "npy", "csv")


def key(name: str) -> str:
    """What names are compared by: ``$t_E$``, ``t_E`` and ``tE`` are one, and so are ``ln(q)`` and ``ln_q``."""
    return spelling(re.sub(r"\\(?:rm|mathrm|text)|[$\\{}()]", "", name))


def is_weight_like(name: str) -> bool:
    """Whether a column of this name may hold the draws' weights."""
    return bool(re.search(_WEIGHT_LIKE, key(name)))


def find_tool(given: object) -> Tool:
    names = [tool.name for tool in TOOLS]
    if given is None or key(checked(Text, given, "fit.tool")) in _SAMPLERS:
        raise InputError(
            "fit.tool must name the code that computed the light curves, whichever sampler ran it, since that sets "
            f'the frame and the signs: {", ".join(names[:-1])}, or "other" for columns in mcsample\'s conventions'
        )
    for tool in TOOLS:
        if key(tool.name) == key(str(given)):
            return tool
    raise unknown("fit.tool", given, names)
