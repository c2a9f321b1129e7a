"""Which of a file's columns are used, and what each of them is."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from mcsample.base import validation
from mcsample.base.constants import Array
from mcsample.base.errors import InputError, unknown
from mcsample.base.lenses import ORBITAL_RATES, SIGNED, UNITS
from mcsample.files.fitters.contents import Contents, FitDraws
from mcsample.files.fitters.options import FitOptions
from mcsample.files.fitters.tools import LN10, TOOLS, Meaning, Tool, key
from mcsample.files.glossary.terms import LOGARITHMS
from mcsample.files.tables.units import unit_factor

REST = "..."
_SAMPLERS_WEIGHTS = r"(log|ln)?(?:w|wts?|(?:importance|posterior|sample)weights?)"  # dynesty's logwt, nautilus's log_w
_WIDEST = 500  # more columns than this are the draws of an array on its side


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
        found = re.fullmatch(r"(?:log10|lg|ln|log)[\s_(]*(\w+)\)?", self.name, re.IGNORECASE)
        return self.name if not self.log else found[1] if found else self.quantity

    @property
    def quantity(self) -> str:
        return self.meaning.quantity

    def convert(self, values: Array) -> Array:
        if self.log:
            with np.errstate(over="ignore"):
                values = np.exp(self.log * (values - values.max() if self.quantity == "weight" else values))
        return self.meaning.scale * values + self.meaning.shift

    def describe(self) -> str:
        """How our quantity follows from the column, like "tE = 10^log_tE"."""
        scale, shift = self.meaning.scale, self.meaning.shift
        text = {0.0: "{}", 1.0: "exp({})", LN10: "10^{}"}[self.log].format(self.name)
        text = {1.0: "", -1.0: "−"}.get(scale, f"{scale:g} × ") + text + (f" + {shift:.10g}" if shift else "")
        return text if text == self.quantity else f"{self.quantity} = {text}"


@dataclass(frozen=True)
class ChosenColumns:
    names: list[str]  # of all the file's columns
    used: dict[str, FitColumn]  # by quantity
    ignored: dict[int, Meaning | None]  # what the user left out, by position

    def unused(self) -> list[int]:
        taken = {column.at for column in self.used.values()} | set(self.ignored)
        return [at for at in range(len(self.names)) if at not in taken]


def select(contents: Contents, tool: Tool, options: FitOptions) -> ChosenColumns:
    names = _names(contents, options.columns)
    meanings = {name: m for name, m in tool.meanings().items() if m.holds(names)}
    # The script writes |u_0| for a parameter whose absolute value it took.
    found = [interpret(name.strip("|") if contents.as_script_saves else name, meanings) for name in names]
    ignored = {at: found[at][0] for at in _ignored(options.ignore, names, [meaning for meaning, _ in found])}
    used: dict[str, FitColumn] = {}
    for at, (name, (meaning, prefix)) in enumerate(zip(names, found, strict=True)):
        if at in ignored:
            continue
        _require_own(name, tool)
        if meaning is None or (meaning.quantity == "weight" and "weight" in used):  # read_weights compares the two
            continue
        if meaning.quantity in used:
            raise InputError(
                f"columns {used[meaning.quantity].name} and {name} both give {meaning.quantity}; keep the one that "
                "the fit sampled, and put the other in fit.ignore or rename it"
            )
        used[meaning.quantity] = _column(at, name, meaning, prefix, contents, tool)
    selection = ChosenColumns(names, used, ignored)
    if isinstance(contents, FitDraws) and "weight" not in used and (weight := _samplers_weights(contents, selection)):
        used["weight"] = weight
    return selection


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
        meaning = replace(meaning, scale=meaning.scale_with(_unit_factor(unit, name, quantity)))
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
        raise InputError(
            f'the base of {name} is not known; in fit.columns, call it "log10_{quantity}" or "ln_{quantity}"'
        )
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
            names[at] = validation.text(new, f"fit.columns.{old}")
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
    names = [validation.text(name, "each of fit.columns") for name in given]
    open_ended = names[-1] in (REST, "…")
    names = names[:-1] if open_ended else names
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
        if meaning and meaning.quantity not in {*SIGNED, "t0", "direction"}:
            return meaning, prefix
    return meanings.get(spelt), ""


def _ignored(given: object, names: list[str], meanings: list[Meaning | None]) -> list[int]:
    """A column may go by its name in the file or, failing that, by ours."""
    if not isinstance(given, list):
        raise InputError(f'fit.ignore must be a list of columns, like ["rho"]; got {given!r}')
    ours = [meaning.quantity if meaning else "" for meaning in meanings]
    ignored = []
    for name in given:
        validation.text(name, "each of fit.ignore")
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


def _unit_factor(unit: str, name: str, quantity: str) -> float:
    if quantity == "weight" or (quantity == "t0" and re.fullmatch("[hbm]?jd", unit, re.I)):
        return 1.0
    ours = {"t0": "d", "direction": "deg"}.get(quantity) or UNITS.get(quantity, "")
    if (factor := unit_factor(unit, ours)) is None:
        raise InputError(f"column {name} is in {unit!r}; give it {f'in {ours}' if ours else 'as a pure number'}")
    return factor
