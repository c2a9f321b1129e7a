"""One measurement of a catalogue's row, put together from its cells."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

from mcsample.base.errors import InputError, located
from mcsample.files.catalogues.keys import LIGHT, MAGNITUDES, OBSERVABLES, PARTS, QUANTITY_OF
from mcsample.files.glossary.mapper import Column
from mcsample.files.glossary.terms import TERMS
from mcsample.files.tables.cells import LIMIT_SIGNS, is_blank, split_cell
from mcsample.files.tables.grid import Table
from mcsample.files.tables.units import with_julian_date
from mcsample.files.text import is_number, parse_number

_LIMIT_FLAGS = {1.0: "max", -1.0: "min", 0.0: None}
_TRUTHS = dict.fromkeys(["true", "yes", "1"], True) | dict.fromkeys(["false", "no", "0"], False)
_NINES = re.compile(r"99+(\.9*0*)?")
_SYSTEM = re.compile(r"(?:mag[ ,_]*)?\(?(vega|ab)\)?(?:[ _]?mag)?", re.I)
_WIDEST_LOG_ERROR = 0.25  # in ln; beyond it, two half-Gaussians have other tails than a log-normal


@dataclass(frozen=True)
class Entry:
    """A value with both errors or neither, or else limits. ``dex`` has the two errors of a value's logarithm."""

    value: float | None = None
    plus: float | None = None
    minus: float | None = None
    min: float | None = None
    max: float | None = None
    dex: tuple[float, float] | None = None

    @property
    def is_limit(self) -> bool:
        return self.value is None

    @property
    def is_exact(self) -> bool:
        return self.value is not None and self.plus is None

    @property
    def sign(self) -> str:
        """< or > for a limit on one side."""
        return {(True, False): "<", (False, True): ">"}.get((self.min is None, self.max is None), "")

    @property
    def central(self) -> float:
        """The value, or for limits their middle or only end."""
        known = [number for number in (self.value, self.min, self.max) if number is not None]
        return sum(known) / len(known)

    def span(self) -> tuple[float, float, float]:
        """The range that is allowed, to two standard deviations, with its centre in the middle."""
        if self.value is None:
            return -math.inf if self.min is None else self.min, self.central, math.inf if self.max is None else self.max
        return self.value - 2 * (self.minus or 0), self.value, self.value + 2 * abs(self.plus or 0)

    def in_logarithm(self) -> "Entry":
        assert self.value and self.dex
        return Entry(float(f"{math.log10(self.value):.12g}"), *self.dex)

    def written(self, system: str = "") -> float | dict[str, float | str]:
        """The form that an event file has. A magnitude may state its ``system``."""
        if self.value is not None and self.is_exact and not system:
            return self.value
        errors = {"sigma": self.plus} if self.plus == self.minus else {"plus": self.plus, "minus": self.minus}
        fields = {"value": self.value, **errors, "min": self.min, "max": self.max, "system": system or None}
        return {name: entry for name, entry in fields.items() if entry is not None}


def system_of(text: str) -> str | None:
    """The system of magnitudes, "vega" or "ab", that a unit or a cell names."""
    return system[1].lower() if (system := _SYSTEM.fullmatch(text)) else None


class RowReader:
    """The cells of one row, by key. ``warnings`` and ``blanked`` gather what the user must hear of."""

    def __init__(self, table: Table, columns: Mapping[str, Column], index: int) -> None:
        self._table, self._columns, self._index = table, columns, index
        self.warnings: list[str] = []
        self.blanked: dict[str, float] = {}  # the keys whose numbers stand for a blank

    def all_warnings(self) -> list[str]:
        zeros = [key for key, value in self.blanked.items() if value == 0]
        nines = [f"{key} ({value:g})" for key, value in self.blanked.items() if value != 0]
        kinds = [("zeros were taken as blanks", zeros), ("taken as blanks", nines)]
        return [f"{what}: {', '.join(keys)}" for what, keys in kinds if keys] + self.warnings

    def text(self, key: str) -> str:
        cell = str(self._table.cells[self._index, self._columns[key].index]) if key in self._columns else ""
        return "" if is_blank(cell) and (key, cell) != ("DE-", "-") else cell

    def number(self, key: str, *, quietly: bool = False) -> float | None:
        """A position or a date, in our unit. Any error beside it in the cell is too small to matter."""
        written = split_cell(with_julian_date(self.text(key)) if key in ("t0", "t0_par") else self.text(key))
        value = self._parsed(key, self.text(key) if written.limit else written.value, written.power)
        if value is None:
            return None
        if (value < 0 and key != "l" and is_nines(value)) or (value == 0 and key in ("t0", "t0_par")):
            self.blanked |= {} if quietly else {key: value}
            return None
        shift = self._columns[key].shift
        return _scaled(value, self._columns[key].scale) + (shift if value < shift else 0)  # a full date needs none

    def setting(self, key: str) -> str | float | bool | None:
        """A number in our unit, a truth, or a word in the case that our choices have."""
        if not (cell := self.text(key)):
            return None
        if key in ("dust_map", "follow_up_bands"):  # a path or a band keeps its case
            return cell
        if key == "lens_remnants":
            if cell.lower() not in _TRUTHS:
                raise InputError(f"{key} is {cell!r}; write true or false")
            return _TRUTHS[cell.lower()]
        if key == "lens_separation_at":
            return self._parsed(key, with_julian_date(cell))
        if TERMS[key].unit or is_number(cell.replace(",", ".")):
            return _scaled(self._parsed(key, cell) or 0.0, self._columns[key].scale)
        return cell.lower() if cell.istitle() or cell.isupper() else cell

    def check(self, key: str) -> float | None:
        """A number that is no input, so that a cell which holds none is no fault."""
        try:
            return self.number(key, quietly=True)
        except InputError:
            return None

    def entry(self, name: str) -> Entry | None:
        """The measurement ``name``, in our units and signs; None if the row has none."""
        cell = split_cell(self.text(name))
        if cell.ambiguous:
            raise InputError(
                f"{name} is {cell.value!r}, whose power of ten may be on the value, the error or both; "
                "write it like (2.0 ± 0.1)e-4 or 2.0e-4 ± 0.1e-4"
            )
        value = self._parsed(name, cell.value, cell.power)
        sigma, plus, minus, least, most = (self._part(name, part, value) for part in PARTS[:5])
        if plus is not None and minus is not None and self._columns[f"{name}_plus"].numbered:
            plus, minus = self._sides_by_sign(name, plus, minus)
        if self._stands_for_blank(name, value, [sigma, plus, minus, float(bool(cell.plus))]):
            return None
        sigma, plus, least, most = (
            self._unless_blank(name + part, number)
            for part, number in [("_err", sigma), ("_plus", plus), ("_min", least), ("_max", most)]
        )
        if plus is None:  # beside a real upper error, −99 is a real lower one
            minus = self._unless_blank(f"{name}_minus", minus)
        if most == 0 and not least and (not TERMS[name].signed or least == 0):
            self.blanked[f"{name}_max"], least, most = 0, None, None

        if least is not None or most is not None:
            if value is not None:
                raise InputError(f"{name} has both a value and {name}_min or {name}_max; give one or the other")
            ends = [(name + part, end) for part, end in [("_min", least), ("_max", most)] if end is not None]
            return self._limits({key[-3:]: (self._columns[key], end) for key, end in ends}, self._softness(name, sigma))
        if value is None:
            if sigma or plus or minus:
                raise InputError(f"{name} has an error but no value; give the value, or leave both blank")
            return None
        if side := cell.limit or self._limit_flag(name):
            return self._limits(
                {side: (self._columns[name], value)}, self._softness(name, sigma) if name in LIGHT else None
            )
        errors = self._errors(name, sigma, plus, minus)
        if cell.plus:
            own = [self._parsed(name, text, cell.power) or 0.0 for text in (cell.plus, cell.minus)]
            beside, errors = errors, [_scaled(error, self._error_scale(name)) for error in own]
            if any(beside) and beside != errors:
                raise InputError(f"{name} has one error in its own cell and another beside it; give one")
        return self._valued(name, value, *errors)

    def _part(self, name: str, part: str, value: float | None) -> float | None:
        """An error or a limit, in its column's unit. An error of 10% is a share of a value that is not in per cent."""
        key, text = name + part, self.text(name + part)
        number = self._parsed(key, text)
        if not number or value is None or part in ("_min", "_max") or not self._in_per_cent(key):
            return number
        share = number if text.endswith("%") else number / 100
        if self._in_per_cent(name):
            return _scaled(share, 1 / self._error_scale(key))
        if name in LIGHT or self._columns[name].log or value == 0:
            raise InputError(
                f"{100 * share:g}% of a magnitude, a logarithm or zero has no clear size; give {name}'s error itself"
            )
        return _scaled(share, abs(value) * self._error_scale(name) / self._error_scale(key))

    def _in_per_cent(self, key: str) -> bool:
        column = self._columns[key]
        headed = self._table.units[column.index] == "%" and math.isclose(abs(column.scale), 0.01)  # and not overruled
        return headed or self.text(key).endswith("%")

    def system(self, name: str, stated: str) -> str:
        """The system of the magnitude ``name``: that which its heading has ``stated``, or else the row's."""
        if not (cell := self.text("mag_system")):
            return stated
        if (own := system_of(cell)) is None:
            raise InputError(f"the system of magnitudes is {cell!r}; write Vega or AB")
        if stated and stated != own:
            self.warnings.append(f"{name} was taken in the system of its heading, and not in the row's ({cell})")
        return stated or own

    def _sides_by_sign(self, name: str, first: float, second: float) -> tuple[float, float]:
        """The upper and lower of err1 and err2. The Exoplanet Archive has the upper first, and OGLE the lower."""
        if first < 0 <= second:
            return second, first
        if first >= 0 and second > 0 and first != second:
            self.warnings.append(
                f"no sign tells the two errors of {name} apart, and the first was taken as the upper; "
                f"say which is which with --column {name}_plus=COLUMN {name}_minus=COLUMN"
            )
        return first, second

    def _parsed(self, key: str, text: str, power: int = 0) -> float | None:
        if not text:
            return None
        if key.endswith(PARTS):
            written = split_cell(text.removeprefix("±").strip() or text)
            text = text if written.plus or written.limit or written.power else written.value
        with located(f"column {self._table.label(self._columns[key].index).removeprefix('column ')}"):
            value = self._table.parse(text)
            return _scaled(value, parse_number(f"1e{power}")) if power else value

    def _stands_for_blank(self, name: str, value: float | None, errors: list[float | None]) -> bool:
        if value is None:
            return False
        if name in LIGHT and (nines := [error for error in errors if error and error > 0 and is_nines(error)]):
            self.blanked[f"{name}'s error"] = nines[0]
            return True
        measured = any(error and not is_nines(error) for error in errors)
        if value == 0 and not TERMS[name].signed and not self._columns[name].log and not measured:
            self.blanked[name] = 0
            return True
        if name not in LIGHT and value > 99.9 and is_nines(value) and not measured:
            self.warnings.append(f"{name} = {value:g} was used; if it stands for a blank, leave the cell empty")
        return self._unless_blank(name, value) is None

    def _unless_blank(self, key: str, value: float | None) -> float | None:
        if value is not None and is_nines(value) and (value < 0 or QUANTITY_OF[key] in LIGHT):
            self.blanked[key] = value
            return None
        return value

    def _limit_flag(self, name: str) -> str | None:
        flag = self.text(f"{name}_lim")
        if not flag or flag in LIMIT_SIGNS:
            return LIMIT_SIGNS.get(flag)
        if is_number(flag) and self._unless_blank(f"{name}_lim", parse_number(flag)) is None:
            return None
        if not is_number(flag) or parse_number(flag) not in _LIMIT_FLAGS:
            raise InputError(f"{name}'s limit flag is {flag!r}; use 1 or < (upper), -1 or > (lower), or 0")
        return _LIMIT_FLAGS[parse_number(flag)]

    def _errors(self, name: str, sigma: float | None, plus: float | None, minus: float | None) -> list[float]:
        """The upper and lower errors from their own columns; 0 if there are none."""
        if (plus is None) != (minus is None):
            raise InputError(f"{name} has an error on one side only; give both")
        if plus is not None and minus is not None and (plus or minus or not sigma):
            sides = [(f"{name}_plus", plus), (f"{name}_minus", abs(minus))]
            return [_scaled(error, self._error_scale(key)) for key, error in sides]
        return [_scaled(sigma, self._error_scale(f"{name}_err")) if sigma else 0.0] * 2

    def _error_scale(self, key: str) -> float:
        return 1.0 if self._columns[key].log else abs(self._columns[key].scale)

    def _softness(self, name: str, sigma: float | None) -> float | None:
        """The error of a limit, in our unit."""
        if not sigma:
            return None
        if self._columns[f"{name}_err"].log or not (name in MAGNITUDES or name in (*OBSERVABLES, "lens_mass")):
            self.warnings.append(f"{name}_err went unused, since this limit takes no error")
            return None
        return _scaled(abs(sigma), self._error_scale(f"{name}_err"))

    def _limits(self, ends: Mapping[str, tuple[Column, float]], error: float | None) -> Entry:
        opposite = {"min": "max", "max": "min"}
        ours = {opposite[side] if own.scale < 0 else side: _ours(own, end) for side, (own, end) in ends.items()}
        return Entry(plus=error, minus=error, min=ours.get("min"), max=ours.get("max"))

    def _valued(self, name: str, value: float, plus: float, minus: float) -> Entry:
        column = self._columns[name]
        centre = _ours(column, value)
        if not plus and not minus:
            return Entry(centre)
        dex = None
        if column.log:
            if TERMS[name].place[0] in ("observed", "companion"):  # which an event takes as logarithms
                dex = _scaled(plus, column.log / math.log(10)), _scaled(minus, column.log / math.log(10))
            elif column.log * max(plus, minus) > _WIDEST_LOG_ERROR:
                self.warnings.append(
                    f"the wide errors of {self._table.label(column.index)} were turned into errors of {name} that "
                    "keep its 68% range, but not its tails"
                )
            plus, minus = _ours(column, value + plus) - centre, centre - _ours(column, value - minus)
        return Entry(centre, minus, plus) if column.scale < 0 else Entry(centre, plus, minus, dex=dex)


def is_nines(value: float) -> bool:
    """Whether a number is one that marks a blank: 99, 99.99, 999 and so on, of either sign."""
    return (
        abs(value) >= 99
        and _NINES.fullmatch(f"{abs(value):.6g}" if abs(value) < 1e5 else f"{abs(value):.3f}") is not None
    )


def _scaled(value: float, scale: float) -> float:
    return value if scale == 1 else float(f"{value * scale:.15g}")


def _ours(column: Column, value: float) -> float:
    if column.log:
        if column.log * value > 100:
            raise InputError(f"{value:g} is too large for a logarithm")
        value = float(f"{math.exp(column.log * value):.12g}")
    return _scaled(value, column.scale) + column.shift if column.shift else _scaled(value, column.scale)
