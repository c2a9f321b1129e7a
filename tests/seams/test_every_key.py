"""Every key of an event, under every command, changes the answer, or is refused or warned of by name."""

import re
from functools import partial

import pytest
from commands import COMMANDS, smear
from key_examples import EVENT, EXAMPLES, LABELS

import mcsample
from mcsample.base.bands import BAND_DATA, BANDS
from mcsample.event.keys import every_key

# All bands are one mechanism from the parser on, so only the commands that read them differently take them all. Those
# take each band as the lens's and the source's, and one band of each telescope in the other tables.
_EVERY_BAND = ("importance", "batch")
_QUICK = (*_EVERY_BAND, "ensemble", "under a fit")
_ONE_OF_EACH = set({band.of: name for name, band in BAND_DATA.items()}.values())


def is_tried(command, key):
    table, _, name = key.rpartition(".")
    if (band := name if name in BANDS else name.removesuffix("0")) not in BANDS or band == "I":
        return True
    return command in _EVERY_BAND and (band in _ONE_OF_EACH or (table in ("lens", "source") and name == band))


PAIRS = [
    pytest.param(command, key, marks=() if command in _QUICK else pytest.mark.slow)
    for command in COMMANDS
    for key in every_key()
    if key not in LABELS and is_tried(command, key)
    if (command, key) != ("under a fit", "galaxy")  # the fit is the galaxy
]
_BEFORE = {}


def test_every_key_has_an_example():
    assert sorted([*EXAMPLES, *LABELS]) == sorted(every_key())


def outcome(command, flat):
    try:
        return command({key: value for key, value in flat.items() if value is not None})
    except mcsample.InputError as error:
        return error


def names(key, text):
    """By the key's own name, or by its table's if the whole table is refused."""
    table, _, inner = key.rpartition(".")
    inner = re.escape(inner.removeprefix("log10_"))
    spellings = [rf"(?<![^\W_])(?<!\w'){inner}(?![^\W_])"]  # as a word, and not the s of "lens's"
    if table:
        spellings += [rf"\bno {table}\b", repr(table)]
    return any(re.search(spelling, text) for spelling in spellings)


@pytest.mark.parametrize(("name", "key"), PAIRS)
def test_a_key_is_never_lost(name, key, tmp_path, capsys):
    command, example = partial(COMMANDS[name], folder=tmp_path), EXAMPLES[key]
    if COMMANDS[name] is smear:
        command = partial(command, capsys=capsys)
    context = EVENT | example.context
    if (known := (name, repr(context))) not in _BEFORE:
        _BEFORE[known] = outcome(command, context)
    before, after = _BEFORE[known], outcome(command, context | example.partners | {key: example.value})
    if isinstance(after, Exception):
        of_its_value = {"fit": "a chain"}.get(key, key)  # which the quadrature cannot take
        # A command may refuse what the key cannot do without, and then it must name that.
        needed = example.context if isinstance(before, Exception) else {}
        assert any(names(each, str(after)) for each in (key, of_its_value, *needed)), after
        return
    assert not isinstance(before, Exception), before
    changed = before.numbers.keys() != after.numbers.keys() or any(
        abs(after.numbers[each][0] - value) > max(least, after.numbers[each][1])
        for each, (value, least) in before.numbers.items()
    )
    assert changed or any(names(key, text) for text in after.said), (before, after)


def test_a_letter_in_a_word_names_no_key():
    assert not names("companion.s", "the lens's mass is refused")
    assert names("companion.s", "companion.s is refused") and names("companion.s", "give s and q")


def test_the_comparison_sees_no_change_in_noise():
    """Or else the test above could not fail."""
    before = COMMANDS["importance"](EVENT, None)
    after = COMMANDS["importance"](EVENT | {"dust.I": 1.0, "source.angular_radius": {"value": 1, "sigma": 0.1}}, None)
    assert after.numbers["M"] != before.numbers["M"]
    assert all(abs(after.numbers[each][0] - value) < least for each, (value, least) in before.numbers.items())
