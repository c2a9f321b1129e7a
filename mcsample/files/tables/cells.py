"""What one cell of a table may hold: a blank, a unit, or a number with its errors or a limit's sign."""

import re
from dataclasses import dataclass
from functools import lru_cache

from mcsample.files.tables.tex import plain_text
from mcsample.files.text import is_number, thousands_separator, with_exponent

BLANKS = frozenset({"", "-", "--", "---", "–", "—", "...", "…", "none", "null", "nan", "na", "n/a", "#n/a"})
LIMIT_SIGNS = dict.fromkeys(["<=", "<", "≤", "≲"], "max") | dict.fromkeys([">=", ">", "≥", "≳"], "min")

_LONGEST = 200  # no number is longer, and the patterns below are slow on what is
_UNIT = re.compile(
    r"[\[(].*[\])]|deg(rees?)?|°|rad|d|days?|h|hr|hours?|yr|years?|k?pc|au|km/s|%|mag"
    r"|([mµμu]|micro)as([ /]y(ea)?r.*)?|.*arcsec.*|[RM]_?(sun|☉)|sol(Rad|Mass)",
    re.I,
)
_SIZE = r"(?:\d(?:[\d.,'’]| (?=\d{3}))*|[.,]\d+)(?:[eEdD][+-]?\d+)?"
_VALUE = rf"(?P<value>[+-]?{_SIZE})\s*"
_UP, _DOWN = rf"\+\s*(?P<plus>{_SIZE})", rf"-\s*(?P<minus>{_SIZE})"
_WITH_ERRORS = [
    re.compile(_VALUE + errors)
    for errors in (
        rf"\(?(?:±|\+/?-)\s*(?P<plus>{_SIZE})\)?",  # 20.5 ± 1.0
        rf"[\^(\[]?\s*{_UP}[\s,;/_]*{_DOWN}[)\]]?",  # 40^+3_-2, 40 +3 -2, 40 (+3, -2)
        rf"[_(\[]?\s*{_DOWN}[\s,;/^]*{_UP}[)\]]?",
        r"\((?P<plus>\d+[.,]\d+)\)",  # 20.5 (1.0)
    )
]
_RAISED = re.compile(r"⁺[⁰¹²³⁴-⁹.·]+₋[₀-₉.]+|₋[₀-₉.]+⁺[⁰¹²³⁴-⁹.·]+")
_LEVELLED = str.maketrans("⁺⁰¹²³⁴⁵⁶⁷⁸⁹·₋₀₁₂₃₄₅₆₇₈₉", "+0123456789.-0123456789")
_LAST_DIGITS = re.compile(r"(?P<value>[+-]?\d+[.,](?P<decimals>\d+))\((?P<digits>\d+)\)")  # 20.53(12)
_SCALED = re.compile(r"\((?P<inner>.+)\)\s*[eE](?P<power>[+-]?\d{1,3})")


@dataclass(frozen=True)
class Written:
    """The parts of a cell, as text, since only the whole file settles what 1,234 is."""

    value: str
    plus: str = ""
    minus: str = ""
    limit: str | None = None  # "min" or "max"
    power: int = 0  # of ten, on the value and the errors
    ambiguous: bool = False  # whether a power of ten may be on one part or on all; the whole cell is then the value


def is_blank(cell: str) -> bool:
    return cell.lower() in BLANKS


def is_unit(text: str) -> bool:
    return _UNIT.fullmatch(text) is not None


@lru_cache(maxsize=4096)  # a layout is judged in several passes over the same cells
def is_numeric(cell: str) -> bool:
    """Whether a cell holds a number in any form."""
    if is_number(cell):
        return True
    written = split_cell(cell)
    return written.ambiguous or is_number(with_exponent(written.value)) or bool(thousands_separator(written.value))


def split_cell(cell: str) -> Written:
    """A cell's value, errors and sign of a limit. What has no known form is all value, and fails as a number."""
    if not cell or is_number(cell) or len(cell) > _LONGEST:
        return Written(cell)
    text = plain_text(cell) if re.search(r"[$\\{]", cell) else cell
    if sign := next((sign for sign in LIMIT_SIGNS if text.startswith(sign)), None):
        return Written(text.removeprefix(sign).strip() or text, limit=LIMIT_SIGNS[sign])
    text = _RAISED.sub(lambda errors: errors[0].translate(_LEVELLED), text)
    power = 0
    if scaled := _SCALED.fullmatch(with_exponent(text)):
        text, power = scaled["inner"].strip(), int(scaled["power"])
    elif (unbracketed := with_exponent(text)) != text and re.search(r"[\^_][+-].*[\^_][+-].*10|\d\(", text):
        # A power after raised and lowered errors is on the whole. After ± it may be on the error alone.
        text, _, exponent = unbracketed.rpartition("e")
        power = int(exponent)
    if short := _LAST_DIGITS.fullmatch(text):
        error = f"{short['digits']}e-{len(short['decimals'])}"
        return Written(short["value"], error, error, power=power)
    plain = with_exponent(text)
    for form in _WITH_ERRORS:
        if parts := form.fullmatch(plain):
            value, errors = parts["value"], [parts["plus"], parts.groupdict().get("minus", parts["plus"])]
            if plain != text or any(_may_share_power(value, error) for error in errors):
                return Written(text, ambiguous=True)
            return Written(value, errors[0], errors[1], power=power)
    return Written(text, power=power)


def _may_share_power(value: str, error: str) -> bool:
    """Whether a power of ten on only one of two numbers may be meant for both, as in 2.0±0.1e-4.

    It is the error's alone in 0.00020±1e-5, where the error is in normal form and the value's digits reach down to it.
    """
    (value_decimals, value_power), (decimals, power) = _decimals_and_power(value), _decimals_and_power(error)
    if value_power is not None:
        return power is None and value_power != 0 and decimals == value_decimals > 0
    if not power:
        return False
    return decimals == value_decimals or error[0] in "0.," or power < -value_decimals - 1


def _decimals_and_power(number: str) -> tuple[int, int | None]:
    digits, *power = re.split("[eEdD]", number)
    decimals = re.search(r"[.,](\d*)$", digits)
    return len(decimals[1]) if decimals else 0, int(power[0]) if power else None
