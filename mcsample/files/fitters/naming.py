"""Which of a file's columns are used, and what each of them is."""

import math
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from mcsample.base.constants import Array
from mcsample.base.errors import InputError, unknown
from mcsample.base.lenses import ORBITAL_RATES, SIGNED, UNITS
from mcsample.base.schema import Text, checked
from mcsample.files.fitters.contents import Contents, FitDraws
from mcsample.files.fitters.options import FitOptions
from mcsample.files.fitters.products import FACTORS, Powers, in_terms_of, paired, product, read_product, solved, written
from mcsample.files.fitters.tools import LN10, TOOLS, Meaning, Tool, key
from mcsample.files.glossary.likeness import is_idle, is_like_measurement
from mcsample.files.glossary.terms import LOGARITHMS, TERMS, canonical
from mcsample.files.tables.units import is_physical, unit_factor

REST = "..."
_SAMPLERS_WEIGHTS = r"(log|ln)?(?:w|wts?|(?:importance|posterior|sample)weights?)"  # dynesty's logwt, nautilus's log_w
_WIDEST = 500  # more columns than this are the draws of an array on its side
_LOG = r"(?:log10|log|lg|ln)?"
_BINARY_LENS = rf"{_LOG}(?:q|massratio|massfraction|eps(?:ilon)?1?|q/1\+q|tq|q[*·×]?te|te[*·×]q)"
_FRACTION = Meaning("q", fraction=True, unless=rf"{_LOG}eps(?:ilon)?2")  # of three bodies, it does not fix q
# What a fit's columns may be called, besides the tool's own names.
_NAMES = {
    **{
        name: Meaning(ours, frame="geocentric" if "geo" in name else None)
        for ours in FACTORS
        for name in (ours, *TERMS[ours].names)
    },
    **dict.fromkeys(["sep", *TERMS["s"].loose], Meaning("s", unless=rf"{_LOG}s", beside=_BINARY_LENS)),
    **dict.fromkeys(TERMS["q"].loose, Meaning("q")),
    **dict.fromkeys(["eps1", "epsilon1", "mass_fraction", "q/(1+q)"], _FRACTION),
    **dict.fromkeys(["eps", "epsilon"], replace(_FRACTION, beside=rf"{_LOG}(?:s|d|sep|separation)")),
    **{"rho_1": Meaning("rho"), "t_star_1": Meaning("tstar"), "t_star_2": product({"rho2": 1, "tE": 1})},
    "t_eff": product({"u0": 1, "tE": 1}),
    **dict.fromkeys(["t_q", "q_tE"], product({"q": 1, "tE": 1})),
}


@dataclass(frozen=True)
class FitColumn:
    at: int
    name: str
    meaning: Meaning
    log: float = 0.0  # ln of the base, if the file has the logarithm
    sampled_linearly: bool = False  # whether the logarithm was taken after the fit
    sampling_assumed: bool = False  # whether the file leaves that open

    @property
    def parameter(self) -> str:
        """The column's name, less any logarithm."""
        found = re.fullmatch(r"(?:log10|lg|ln|log)[\s_(]*(.+?)\)?", self.name, re.IGNORECASE)
        return self.name if not self.log else found[1] if found else self.quantity

    @property
    def quantity(self) -> str:
        return self.meaning.quantity

    @property
    def signed(self) -> bool:
        return not {*SIGNED, "t0", "u0", "source_parallax"}.isdisjoint(self.meaning.factors)

    def convert(self, values: Array) -> Array:
        if self.log:
            with np.errstate(over="ignore"):
                values = np.exp(self.log * (values - values.max() if self.quantity == "weight" else values))
        values = self.meaning.scale * values + self.meaning.shift
        with np.errstate(divide="ignore"):
            return values / (1 - values) if self.meaning.fraction else values

    def describe(self) -> str:
        """Our quantity, or product of them, in terms of the column, like "10^log_tE"."""
        scale, shift = self.meaning.scale, self.meaning.shift
        text = {0.0: "{}", 1.0: "exp({})", LN10: "10^{}"}[self.log].format(self.name)
        text = {1.0: "", -1.0: "−"}.get(scale, f"{scale:g} × ") + text + (f" + {shift:.10g}" if shift else "")
        return f"{text} / (1 − {text})" if self.meaning.fraction else text


@dataclass(frozen=True)
class ChosenColumns:
    names: list[str]  # of all the file's columns
    used: dict[str, FitColumn]  # those that the fit sampled, by the quantity that each gives, perhaps with others
    ignored: dict[int, Meaning | None]  # what the user left out, by position
    derived: dict[str, FitColumn] = field(default_factory=dict)  # those that follow from them, by their own meaning

    def unused(self) -> list[int]:
        taken = {column.at for column in (*self.used.values(), *self.derived.values())} | set(self.ignored)
        return [at for at in range(len(self.names)) if at not in taken]

    def names_of(self, quantities: Collection[str]) -> list[str]:
        return [column.name for name, column in self.used.items() if name in quantities]

    def without(self, quantities: Collection[str]) -> "ChosenColumns":
        return replace(self, used={name: column for name, column in self.used.items() if name not in quantities})

    @property
    def sampled(self) -> dict[str, Powers]:
        """Each sampled column as a product of our quantities."""
        return {name: column.meaning.factors for name, column in self.used.items() if name in FACTORS}

    def parents(self, wanted: Powers) -> dict[str, float]:
        """The power of each sampled column in a product that they fix."""
        return in_terms_of(wanted, self.sampled) or {}

    def quantity(self, name: str, values: Mapping[str, Array]) -> Array:
        """From the converted ``values`` of the sampled columns."""
        return solved({name: 1}, self.sampled, values) if self.used[name].meaning.powers else values[name]

    def formula(self, wanted: Powers) -> str:
        """A product in terms of the sampled columns, like "t_eff / u_0"."""
        return written({self.used[each].describe(): power for each, power in self.parents(wanted).items()})

    def describe(self, name: str) -> str:
        """How a quantity follows from the columns, like "tE = t_eff / u_0"."""
        column = self.used[name]
        text = self.formula({name: 1}) if column.meaning.powers else column.describe()
        return text if text == name else f"{name} = {text}"


def select(contents: Contents, tool: Tool, options: FitOptions) -> ChosenColumns:
    names = _names(contents, options.columns)
    meanings = _meanings(tool, names)
    # The script writes |u_0| for a parameter whose absolute value it took.
    found = [
        _meaning(name.strip("|") if contents.as_script_saves or key(name) == "|u0|" else name, meanings)
        for name in names
    ]
    ignored = {at: found[at][0] for at in _ignored(options.ignore, names, [meaning for meaning, _ in found])}
    needs_u0 = any(
        meaning and "u0" in dict(meaning.powers) for at, (meaning, _) in enumerate(found) if at not in ignored
    )
    if needs_u0:  # it is no observable, so ignoring it cannot mean that the fit did not sample it
        ignored = {at: meaning for at, meaning in ignored.items() if not meaning or meaning.quantity != "u0"}
    columns: dict[str, FitColumn] = {}
    twins: dict[str, FitColumn] = {}
    for at, (name, (meaning, prefix)) in enumerate(zip(names, found, strict=True)):
        if at in ignored:
            continue
        _require_own(name, tool)
        if meaning is None or (meaning.quantity == "u0" and not needs_u0):
            continue
        if first := columns.get(meaning.quantity):
            if meaning.quantity == "weight" or at in contents.derived:  # read_weights compares two weights
                continue
            if meaning.fraction != first.meaning.fraction:  # the fit's prior on q stays, whichever it sampled
                twins[name] = _column(at, name, meaning, prefix, contents, tool)
                continue
            raise InputError(
                f"columns {first.name} and {name} both give {meaning.quantity}; keep the one that "
                "the fit sampled, and put the other in fit.ignore or rename it"
            )
        columns[meaning.quantity] = _column(at, name, meaning, prefix, contents, tool)
    used, derived = _sampled(columns, contents, options.prior)
    selection = ChosenColumns(names, used, ignored, derived | twins)
    if isinstance(contents, FitDraws) and "weight" not in used and (weight := _samplers_weights(contents, selection)):
        used["weight"] = weight
    return selection


def _meanings(tool: Tool, names: list[str]) -> dict[str, Meaning]:
    known = {key(name): meaning for name, meaning in _NAMES.items()} | tool.meanings()
    return {name: meaning for name, meaning in known.items() if meaning.holds(names)}


def _meaning(name: str, meanings: Mapping[str, Meaning]) -> tuple[Meaning | None, str]:
    readings = (interpret(name, meanings), interpret(canonical(name), meanings), read_product(name, meanings))
    return next((reading for reading in readings if reading[0]), (None, ""))


def has_entry(column: FitColumn, prior: object) -> bool:
    """Whether ``fit.prior`` names the column, which says that the fit sampled it."""
    return isinstance(prior, Mapping) and any(
        key(str(name)) in (key(column.name), key(column.parameter)) for name in prior
    )


def _sampled(
    columns: Mapping[str, FitColumn], contents: Contents, prior: object
) -> tuple[dict[str, FitColumn], dict[str, FitColumn]]:
    """``used`` and ``derived``. Fitters list what they sampled before what they work out from it."""
    sampled: dict[str, Powers] = {}
    derived = {}
    products = [name for name, column in columns.items() if set(column.meaning.factors) <= set(FACTORS)]
    for name in sorted(products, key=lambda name: (not has_entry(columns[name], prior), name != "u0")):
        column = columns[name]
        if parents := in_terms_of(column.meaning.factors, sampled):
            if has_entry(column, prior):
                raise InputError(
                    f"{column.name} follows from {' and '.join(columns[each].name for each in parents)}, so the fit "
                    "did not sample them all; keep in fit.prior only those that it did"
                )
            derived[name] = column
        elif column.at not in contents.derived or name == "tE":
            sampled[name] = column.meaning.factors
    if (pairs := paired(sampled)) is None:
        lacking = {
            name: [each for each in powers if not in_terms_of({each: 1}, sampled)] for name, powers in sampled.items()
        }
        name = next(name for name in lacking if lacking[name])
        raise InputError(
            f"{columns[name].name} is {name}, and is of no use without {' or '.join(lacking[name])}; supply that too"
            + (f", or {ignoring([columns[name].name])}" if in_terms_of({"tE": 1}, sampled) else "")
        )
    used = {pairs.get(name, name): column for name, column in columns.items() if name in pairs or name not in products}
    return used, derived


def unused_doubts(contents: Contents, selection: ChosenColumns, tool: Tool) -> list[str]:
    """Refuse a column that is an observable but for a prefix, and warn of others that look like measurements."""
    meanings, renamed, doubtful = _meanings(tool, selection.names), {}, []
    for at in selection.unused():
        name = selection.names[at]
        if at in contents.derived or re.fullmatch(tool.idle, key(name)) or _meaning(name, meanings)[0]:
            continue
        endings = (name[gap.end() :] for gap in re.finditer(r"[._:\s]+", name))
        ending = next((each for each in endings if len(each) > 1 and _meaning(each, meanings)[0]), None)
        if ending and _is_lacking(_meaning(ending, meanings)[0], selection):
            renamed[name] = ending
        elif (is_like_measurement(name) or is_physical(contents.units.get(at, ""))) and not is_idle(name):
            doubtful.append(name)
    if renamed:
        entries = ", ".join(f'"{old}" = "{new}"' for old, new in renamed.items())
        raise InputError(
            f"{', '.join(renamed)} would not be used, though named like an observable; if it is the lens's, rename it "
            f"in fit.columns {{ {entries} }}, or else {ignoring(renamed)}"
        )
    if not doubtful:
        return []
    return [
        f"not used, though named like a measurement: {', '.join(doubtful)}. If one is an observable, rename it in "
        f"fit.columns; if not, {ignoring(doubtful)}"
    ]


def _is_lacking(meaning: Meaning | None, selection: ChosenColumns) -> bool:
    """Whether a column of this meaning would change the answer."""
    if not meaning or meaning.quantity in ("u0", *ORBITAL_RATES) or not set(meaning.factors) <= set(FACTORS):
        return False
    has_size = meaning.quantity == "piE" and "piEN" in selection.used
    return bool(meaning.powers) or not (has_size or selection.parents(meaning.factors))


def ignoring(names: Iterable[str]) -> str:
    """The advice to leave columns out."""
    return "add " + " and ".join(f'"{name}"' for name in names) + " to fit.ignore"


def _samplers_weights(contents: Contents, selection: ChosenColumns) -> FitColumn | None:
    """Weights under a sampler's name for them. Among parameters, a bare w may be one of those."""
    for at in selection.unused():
        name = selection.names[at]
        if (found := re.fullmatch(_SAMPLERS_WEIGHTS, key(name))) and (key(name) != "w" or name in contents.beside):
            return FitColumn(at, name, Meaning("weight"), log=1.0 if found[1] else 0.0)
    return None


def _column(at: int, name: str, meaning: Meaning, prefix: str, contents: Contents, tool: Tool) -> FitColumn:
    quantity = meaning.quantity
    spellings = [name, *([contents.names[at]] if contents.names else [])]
    if "|" in name and quantity in SIGNED and quantity not in ORBITAL_RATES:
        raise InputError(
            f"{name} has lost its sign, and with it the parallax's direction; save the fit without 'abs' for it, "
            "or put both components in fit.ignore"
        )
    if (unit := contents.units.get(at)) is not None:
        meaning = replace(meaning, scale=meaning.scale_with(_unit_factor(unit, name, meaning)))
    column = FitColumn(at, name, meaning)
    if not prefix:
        return column
    if quantity == "weight":  # the sampler's column, and samplers take natural logarithms
        return replace(column, log=LOGARITHMS[prefix] or 1.0)
    by_script = tool.logs_after_sampling and contents.as_script_saves
    if by_script and any(re.fullmatch(r"log\(\w+\)", spelt) for spelt in spellings):  # the script's own name for it
        return replace(column, log=LN10, sampled_linearly=True)
    log = LOGARITHMS[prefix] or tool.log
    if log is None:
        inner = re.sub(r"(?i)^log[\s_]*", "", name) if meaning.powers or meaning.fraction else quantity
        inner = inner if inner.startswith("(") else f"_{inner}"
        raise InputError(f'the base of {name} is not known; in fit.columns, call it "log10{inner}" or "ln{inner}"')
    is_open = tool.logs_after_sampling and log == LN10 and isinstance(contents, FitDraws)
    return replace(column, log=log, sampled_linearly=is_open and by_script, sampling_assumed=is_open)


def _names(contents: Contents, given: object) -> list[str]:
    if contents.names is None:
        return [*_listed(given, contents), *contents.beside]
    names = list(contents.names)
    if given is not None and not isinstance(given, Mapping):
        raise InputError(
            f"the file names its columns ({', '.join(names)}), so fit.columns can only rename them, "
            'like { old_name = "tE" }; to leave some out, use fit.ignore'
        )
    for old, new in (given or {}).items():
        if not (places := _places(old, list(contents.names))):
            raise InputError(f"fit.columns: {unknown('column', old, contents.names)}")
        for at in places:
            names[at] = new
    return names


def _listed(given: object, contents: Contents) -> list[str]:
    width = contents.width - len(contents.beside)
    if isinstance(contents, FitDraws) and width > min(_WIDEST, max(contents.steps * contents.walkers, 50)):
        raise InputError(f"it has {width:,} columns; save it with a draw in each row and a parameter in each column")
    if not isinstance(given, list) or not given:
        raise InputError(
            f'the file does not name its {width} columns; list them in order in fit.columns, like ["t0", "u0", "tE", '
            f'"{REST}"], where "{REST}" stands for the rest. MultiNest\'s [root].txt begins with "weight", "chi2"'
        )
    open_ended = given[-1] in (REST, "…")
    names = given[:-1] if open_ended else given
    if {REST, "…"} & set(names):
        raise InputError(f'fit.columns can have "{REST}" only at its end; name each column before the last one used')
    if len(names) > width or (len(names) < width and not open_ended):
        raise InputError(
            f"fit.columns has {len(names)} names, but the file has {width} columns; name each in order, "
            f'or end the list with "{REST}" if the rest are of no use'
            + (f". Leave out {', '.join(contents.beside)}, which the file names itself" if contents.beside else "")
        )
    return names + [f"column {at + 1}" for at in range(len(names), width)]


def _places(name: str, names: list[str]) -> list[int]:
    exact = [at for at, other in enumerate(names) if other == name]
    return exact or [at for at, other in enumerate(names) if key(other) == key(name)]


def interpret(name: str, meanings: Mapping[str, Meaning]) -> tuple[Meaning | None, str]:
    """A column's meaning, and the prefix that makes it a logarithm."""
    spelt = key(name)
    for prefix in LOGARITHMS:
        meaning = meanings.get(spelt.removeprefix(prefix)) if spelt.startswith(prefix) else None
        if meaning and meaning.quantity not in {*SIGNED, "t0"}:
            return meaning, prefix
    return meanings.get(spelt), ""


def _ignored(given: object, names: list[str], meanings: list[Meaning | None]) -> list[int]:
    """A column may go by its name in the file or, failing that, by ours."""
    ours = [meaning.quantity if meaning else "" for meaning in meanings]
    ignored = []
    for name in checked(list[Text], given, "fit.ignore"):
        if not name or not (places := _places(name, names) or _places(name, ours)):
            raise InputError(f"fit.ignore: {unknown('column', name, names)}")
        ignored += places
    return sorted(set(ignored))


def _require_own(name: str, tool: Tool) -> None:
    for refused, reason in tool.refused.items():
        if key(name) == key(refused):
            raise InputError(f"column {name}: {reason}")
    for other in TOOLS:
        if other.name != tool.name and other.mark and key(name) == key(other.mark):
            raise InputError(
                f"{name} is {other.name}'s name, and its parallax is not defined as mcsample's is; set "
                f'fit.tool = "{other.name}" or, if the columns follow {tool.name}\'s conventions, rename them'
            )


def _unit_factor(unit: str, name: str, meaning: Meaning) -> float:
    quantity = meaning.quantity
    if quantity == "weight" or (quantity == "t0" and re.fullmatch("[hbm]?jd", unit, re.I)):
        return 1.0
    ours = _unit_of(meaning.factors) if quantity in TERMS or meaning.powers else UNITS[quantity]
    if (factor := unit_factor(unit, ours)) is None:
        raise InputError(f"column {name} is in {unit!r}; give it {f'in {ours}' if ours else 'as a pure number'}")
    return factor


def _unit_of(factors: Powers) -> str:
    units = [(TERMS[name].unit, power) for name, power in factors.items() if TERMS[name].unit]
    if all(power == 1 for _, power in units) and len(units) < 2:
        return units[0][0] if units else ""
    from astropy.units import Unit

    return str(math.prod((Unit(unit) ** power for unit, power in units), start=Unit()))
