"""pydantic's refusals, in our words."""

from typing import Annotated, Literal

import numpy as np
import pytest
from pydantic import AfterValidator

from mcsample.base.errors import InputError
from mcsample.base.schema import About, Flag, Keys, Number, Positive, Text, about, between, checked, one_of, whole


def _never(value):
    raise InputError("in my own words")


class Arm(Keys):
    length: Annotated[Positive, About("from end to end", "kpc", ("L",))]
    pitch: Annotated[float, between(0, 90, "degrees")] = 12.0


class Spiral(Keys):
    arms: tuple[Arm, ...] = ()
    name: Text = ""
    barred: Flag = False
    turns: whole(1, 5) = 1
    speed: Number | None = None
    sense: Literal["leading", "trailing"] = "trailing"
    age: one_of("young", "old") = "old"
    other: Annotated[Number, AfterValidator(_never)] = 0.0


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"arms": [{"lenght": 1}]}, "s.arms[1]: unknown key 'lenght'. Did you mean 'length'? The choices are: length,"),
        ({"arms": [{"length": 1}, {}]}, "s.arms[2]: length must be given"),
        ({"arms": [{"length": 0}]}, "s.arms[1].length must be positive; got 0"),
        ({"arms": [{"length": 1, "pitch": 91}]}, "s.arms[1].pitch, in degrees, must lie between 0 and 90; got 91"),
        ({"arms": [3]}, "s.arms[1] must be a table with keys among length, pitch; got 3"),
        ({"arms": 3}, "s.arms must be a list; got 3"),
        ({"speed": "3"}, "s.speed must be a number, with no quotes or unit; got '3'"),
        ({"speed": True}, "s.speed must be a number; got True"),
        ({"speed": np.nan}, "s.speed must be finite; got nan"),
        ({"speed": 10**400}, "s.speed must be finite"),
        ({"name": 3}, "s.name must be text in quotes; got 3"),
        ({"barred": 1}, "s.barred must be true or false; got 1"),
        ({"turns": 1.5}, "s.turns must be a whole number from 1 to 5; got 1.5"),
        ({"sense": "Leading"}, "unknown s.sense 'Leading'. Did you mean 'leading'? The choices are: leading, trailing"),
        ({"age": 3}, "unknown s.age 3. The choices are: young, old"),
        ({"other": 1}, "in my own words"),
    ],
)
def test_a_refusal_names_the_key_and_the_cause(given, message):
    with pytest.raises(InputError) as refusal:
        checked(Spiral, given, "s")
    assert str(refusal.value).startswith(message)


def test_numpy_scalars_become_plain_numbers():
    spiral = checked(Spiral, {"speed": np.int32(2), "turns": np.float64(3)})
    assert (repr(spiral.speed), repr(spiral.turns)) == ("2.0", "3")


def test_what_a_key_is_reaches_the_json_schema():
    assert about(Arm) == {"length": About("from end to end", "kpc", ("L",))}
    keys = Spiral.model_json_schema()["$defs"]["Arm"]["properties"]
    assert keys["length"].items() >= {"description": "from end to end", "unit": "kpc", "spellings": ["L"]}.items()
    assert (keys["pitch"]["minimum"], keys["pitch"]["maximum"]) == (0, 90)
