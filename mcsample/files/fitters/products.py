"""Columns that are products of powers of the observables: reading their names, and solving them for our quantities.

Every such column is linear in the logarithms of a few quantities. So linear algebra tells which columns follow from
others, which of our quantities the rest fix, and the Jacobian between the two.
"""

import ast
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import permutations

import numpy as np

from mcsample.base.constants import YEAR, Array
from mcsample.base.lenses import SIGNED
from mcsample.files.fitters.tools import Meaning, key
from mcsample.files.glossary.terms import LOGARITHMS
from mcsample.files.tables.tex import plain_text
from mcsample.likelihoods.chain import COLUMNS
from mcsample.likelihoods.joint import ASTROMETRY

Powers = Mapping[str, float]

# A product is solved for the first that it can be.
FACTORS = ("tE", "u0", *(name for name in COLUMNS if name not in ("tE", *ASTROMETRY)))
_COMPOSITE: dict[str, tuple[float, Powers]] = {
    "tstar": (1.0, {"rho": 1, "tE": 1}),
    "mu_rel": (YEAR, {"thetaE": 1, "tE": -1}),
}
_NUMBER = "1"  # the quantity of a numerical factor, and of a product in which all cancels
_AS_PYTHON = {
    r"[·×]": "*",
    r"⁻¹": "**-1",
    "²": "**2",
    r"\^": "**",
    "−": "-",
    r"^(?:inv(?:erse)?|one_?over)_?(\w+)$": r"1/\1",
    r"^(\w+?)_?inv(?:erse)?$": r"1/\1",
    "_over_": "/",
    "_times_": "*",
}


def product(powers: Powers, scale: float = 1.0, frame: str | None = None) -> Meaning:
    """The meaning of a column which, times ``scale``, is the product of our quantities to these powers."""
    kept = tuple((name, power) for name, power in sorted(powers.items()) if power and name != _NUMBER)
    if len(kept) == 1 and kept[0][1] == 1:
        return Meaning(kept[0][0], scale, frame=frame)
    return Meaning(written(dict(kept)), scale, frame=frame, powers=kept)


def written(powers: Powers) -> str:
    """Like "t_eff / u_0"."""

    def side(sign: int) -> list[str]:
        names = {f"({name})" if re.search(r"[*/^·×]", name) else name: sign * power for name, power in powers.items()}
        return [name if power == 1 else f"{name}^{power:g}" for name, power in names.items() if power > 0]

    return " / ".join([" × ".join(side(1)) or "1", *side(-1)])


def read_product(name: str, meanings: Mapping[str, Meaning]) -> tuple[Meaning | None, str]:
    """The meaning of a name like 1/t_E or log10(q*tE), and the prefix that makes it a logarithm."""
    text = plain_text(name) if re.search(r"[$\\{]", name) else name
    whole = re.fullmatch(rf"({'|'.join(LOGARITHMS)})(?:\s*(\([^()]*\)|\(\S*\))|_(\w+))", text.strip(), re.IGNORECASE)
    text = (whole[2] or whole[3]) if whole else text.strip()
    for pattern, python in _AS_PYTHON.items():
        text = re.sub(pattern, python, text)
    try:
        meaning = _evaluate(ast.parse(text[:200], mode="eval").body, meanings)
    except (SyntaxError, ValueError, TypeError, ArithmeticError):
        return None, ""
    return (meaning, whole[1].lower() if whole else "") if set(meaning.factors) & set(FACTORS) else (None, "")


def _evaluate(node: ast.expr, meanings: Mapping[str, Meaning]) -> Meaning:
    match node:
        case ast.Constant(int() | float() as number) if number > 0:
            return Meaning(_NUMBER, 1 / number)
        case ast.Name(name) if (found := meanings.get(key(name))) and set(found.factors) <= set(FACTORS):
            if not found.fraction:
                return found
        case ast.BinOp(left, ast.Mult() | ast.Div() as operator, right):
            power = 1 if isinstance(operator, ast.Mult) else -1
            return _multiplied([(_evaluate(left, meanings), 1), (_evaluate(right, meanings), power)])
        case ast.BinOp(left, ast.Pow(), right):
            return _multiplied([(_evaluate(left, meanings), float(ast.literal_eval(right)))])
        case ast.Call(ast.Name("sqrt"), [inner]):
            return _multiplied([(_evaluate(inner, meanings), 0.5)])
    raise ValueError


def _multiplied(terms: Sequence[tuple[Meaning, float]]) -> Meaning:
    powers: dict[str, float] = {}
    for meaning, exponent in terms:
        for name, power in meaning.factors.items():
            if name in SIGNED and abs(exponent) != 1:
                raise ValueError  # its sign would be lost
            powers[name] = powers.get(name, 0) + power * exponent
    found = product(powers, math.prod(math.pow(meaning.scale, exponent) for meaning, exponent in terms))
    return replace(found, frame=next((meaning.frame for meaning, _ in terms if meaning.frame), None))


def _vector(powers: Powers) -> Array:
    """In quantities that are independent of one another."""
    vector = np.zeros(len(FACTORS))
    for name, power in powers.items():
        for part, inner in _COMPOSITE.get(name, (1, {name: 1}))[1].items():
            vector[FACTORS.index(part)] += power * inner
    return vector


def _constant(powers: Powers) -> float:
    return math.prod(_COMPOSITE[name][0] ** power for name, power in powers.items() if name in _COMPOSITE)


def in_terms_of(wanted: Powers, known: Mapping[str, Powers]) -> dict[str, float] | None:
    """The power of each of the independent products ``known`` in ``wanted``; None if they do not fix it."""
    matrix = np.array([_vector(powers) for powers in known.values()]).reshape(-1, len(FACTORS)).T
    found = np.linalg.lstsq(matrix, _vector(wanted))[0]
    if not np.allclose(matrix @ found, _vector(wanted)):
        return None
    return {name: float(power) for name, power in zip(known, found.round(12), strict=True) if power}


def solved(wanted: Powers, known: Mapping[str, Powers], values: Mapping[str, Array]) -> Array:
    """``wanted`` from the ``values`` of the products that fix it. Only a signed quantity keeps its sign."""
    powers = in_terms_of(wanted, known) or {}
    found = np.asarray(_constant(wanted))
    with np.errstate(all="ignore"):
        for name, power in powers.items():
            sign = np.sign(values[name]) if SIGNED & set(known[name]) and SIGNED & set(wanted) else 1
            found = found * sign * np.abs(values[name] / _constant(known[name])) ** power
    return found


def paired(known: Mapping[str, Powers]) -> dict[str, str] | None:
    """A quantity of ours for each independent product, such that each set fixes the other; None if there is none."""
    plain = {name: name for name in known if name in FACTORS}
    ours: dict[str, Powers] = {name: {name: 1} for name in plain}
    for name in FACTORS:
        if in_terms_of({name: 1}, known) and not in_terms_of({name: 1}, ours):
            ours[name] = {name: 1}
    if len(ours) < len(known):
        return None
    parts = {name: in_terms_of(powers, ours) or {} for name, powers in known.items() if name not in plain}
    orders = (dict(zip(parts, order, strict=True)) for order in permutations(list(ours)[len(plain) :]))
    return plain | next(pairs for pairs in orders if all(pairs[name] in parts[name] for name in parts))


def log_determinant(known: Mapping[str, Powers], among: Sequence[str]) -> float:
    """ln |∂ ln products / ∂ ln quantities| for the pairs ``among``. ``known`` is by the quantity that each gives."""
    rows = [in_terms_of(known[name], {each: {each: 1} for each in known}) or {} for name in among]
    matrix = np.array([[row.get(name, 0) for name in among] for row in rows]).reshape(len(among), len(among))
    return float(np.linalg.slogdet(matrix)[1])
