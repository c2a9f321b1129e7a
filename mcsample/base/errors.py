"""The one error that bad input raises, and helpers that make its messages useful."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import SequenceMatcher

_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+|\d+")
_LONG_WORD, _ALIKE = 4, 0.75
_SYMBOLS = ("tstar", "dalpha")  # long, but a letter more or less makes them another quantity


class InputError(ValueError):
    """A ``ValueError``: the input cannot be used. The message names the file, the key and the remedy."""


def no_lens(galaxy: str, measured: Iterable[str]) -> InputError:
    """The error for observables that lie outside all that a model can produce."""
    return InputError(
        f"no lens in {galaxy} can produce these values of {', '.join(measured) or 'the source'}: check their units "
        "(days, mas, mas/yr; µas for the source's angular radius), and that the mass they imply is one the model has"
    )


def unknown(what: str, given: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among ``choices``, with the right one if it is only misspelt."""
    names = list(dict.fromkeys(choices))
    meant = [name for name in names if _misspells(str(given), name)]
    hint = f" Did you mean {meant[0]!r}?" if len(meant) == 1 else ""
    return InputError(f"unknown {what} {given!r}.{hint} The choices are: {', '.join(names)}")


def _misspells(given: str, name: str) -> bool:
    """A near name is often another quantity: I0 and I, thetaS and thetaE, mu_geo and mu_hel, g and G.

    So only case, underscores and a slip within one long word count. Short words and numbers must be the same.
    """
    if len(name) > 1 and given.lower().replace("_", "") == name.lower().replace("_", ""):
        return True
    ours, theirs = ([word.lower() for word in _WORD.findall(text[:200])] for text in (name, given))
    if len(theirs) == 1 and len(ours) == 2 and len(ours[0]) >= _LONG_WORD and len(ours[1]) == 4 and ours[1].isdigit():
        ours = ours[:1]  # a model's name without its year
        if ours == theirs:
            return True
    slips = [(one, other) for one, other in zip(ours, theirs, strict=False) if one != other]
    if len(ours) != len(theirs) or len(slips) != 1:
        return False
    right, written = slips[0]
    if len(right) > 1 and right.isalpha() and written == right + right[-1]:
        return True
    is_word = len(right) >= _LONG_WORD and right.isalpha() and right not in _SYMBOLS
    return is_word and SequenceMatcher(None, right, written).ratio() >= _ALIKE


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put ``place``, a file or a key, before any InputError raised inside, unless it is None or there already."""
    try:
        yield
    except InputError as error:
        if place is None or str(error).startswith(f"{place}: "):
            raise
        raise InputError(f"{place}: {error}") from None
