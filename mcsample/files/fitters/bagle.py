"""Which frame a BAGLE fit is in. Its geocentric models write the barycentric models' column names."""

import re
from dataclasses import dataclass
from pathlib import Path

from mcsample.files.text import read_text

# BAGLE's files are [root] and one of these, and [root]params.yaml names the model.
_ENDING = r"(?:post_equal_weights|mode\d+)?\.\w+$"


@dataclass(frozen=True)
class BagleModel:
    name: str
    record: Path  # the file that gives it

    @property
    def frame(self) -> str:
        return "geocentric" if "geoproj" in self.name.lower() else "heliocentric"


def recorded_model(path: Path) -> BagleModel | None:
    """The model that was fitted, if BAGLE's record of it lies beside the fit's file."""
    record = path.with_name(re.sub(_ENDING, "", path.name, count=1) + "params.yaml")
    found = re.search(r"^model\s*:\s*['\"]?(\w+)", read_text(record), re.MULTILINE) if record.is_file() else None
    return BagleModel(found[1], record) if found else None
