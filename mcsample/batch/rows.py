"""The work on one row, which is the same in any process on any machine."""

import hashlib
import json
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from mcsample.base.bands import BANDS
from mcsample.base.constants import Spec
from mcsample.base.errors import InputError
from mcsample.files.catalogues.row import Row
from mcsample.workers.jobs import PortableModel

if TYPE_CHECKING:
    from mcsample.api.inputs import Galaxy
    from mcsample.api.posterior import Posterior

QUANTITIES = ("M", "DL", "DS", "v", "thetaE", "piE", "mu_rel")
COMPANION_QUANTITIES = ("M1", "M2", "r_perp", "a", "P")
LATER_COMPANIONS = {f"q{body}": tuple(name + body for name in ("M", "r_perp", "a", "P")) for body in "34"}
LIGHT_QUANTITIES = ("theta_star", *(f"{band}_lens" for band in BANDS))
SECOND_SOURCE_QUANTITIES = ("theta_star2", "rho2")
MOTION_QUANTITIES = ("mu_lens_N", "mu_lens_E", "v_lens", "v_peculiar")  # of a row that has the source's motion
QUANTILES = ("q025", "q16", "q50", "q84", "q975")

_NO_MEMORY = "there was not enough memory; try a lower --ess or fewer --jobs"


@dataclass(frozen=True)
class Answer:
    row: Row
    status: str
    messages: tuple[str, ...]
    numbers: Mapping[str, float | None] = field(default_factory=dict)  # by their column in summary.csv
    check: str = ""  # "passed", "failed" or "incomplete"; empty if there was none
    posterior: bytes | None = None  # the result file: a worker need not see the output folder


@dataclass(frozen=True)
class Analysis:
    """The job of a batch: all that a row's result depends on, apart from the row."""

    model: PortableModel
    method: str
    uncertainty: str
    ess: int
    seed: int
    keep_posteriors: bool = False
    check_all: bool = False
    crowding: str = "learn"  # for the rows that do not state theirs

    def prepare(self) -> "Galaxy":
        from mcsample.api.inputs import Galaxy

        return Galaxy.load(self.model.build())

    def failure(self, row: Row, *reasons: str) -> Answer:
        return Answer(row, "failed", (*reasons, *row.messages))

    def answer(self, row: Row) -> Answer:
        """Analyse a row. What goes wrong with the row fails only the row; a fault of the machine is raised."""
        from mcsample.api import inference
        from mcsample.api.inputs import Event

        assert row.keys is not None
        galaxy, seed = self.prepare(), row_seed(row.keys, self.seed)
        try:
            posterior = inference.infer(
                Event(name=row.name, **row.keys),
                galaxy=galaxy,
                method=self.method,
                uncertainty=self.uncertainty,
                ess=self.ess,
                seed=seed,
                progress=False,
            )
            numbers = _numbers(posterior, row) | {"seed": seed}
        except Exception as error:
            return self.failure(row, _reason(error))

        doubtful = posterior.result.run.rare or not posterior.trusted  # where a sampler can miss a mode
        check, remarks = _checked(posterior) if self.check_all or doubtful else ("", [])
        messages = tuple(dict.fromkeys([*row.messages, *posterior.warnings, *remarks]))
        if not posterior.trusted:
            messages = ("do not rely on this result", *messages)
        try:
            stored = _as_file(posterior) if self.keep_posteriors else None
        except MemoryError:
            return self.failure(row, _NO_MEMORY)
        return Answer(row, "warning" if messages else "ok", messages, numbers, check, stored)


def with_crowding(row: Row, crowding: object) -> Row:
    """Unless it has no blend, or states its own."""
    if row.keys is None or "blend" not in row.keys:
        return row
    return replace(row, keys=row.keys | {"blend": {"crowding": crowding} | row.keys["blend"]})


def row_seed(keys: Spec, seed: int) -> int:
    """A seed that follows from the row's data and the batch's seed, and not from its name, place or crowding."""
    if "follow_up" in keys:  # which constrains nothing, and neither does the t0 that is read for it
        idle = ("follow_up",) if "separation_at" in keys.get("lens", {}) else ("follow_up", "t0")
        keys = {key: entry for key, entry in keys.items() if key not in idle}
    if "blend" in keys:
        keys = {**keys, "blend": {key: entry for key, entry in keys["blend"].items() if key != "crowding"}}
    # 48 bits, so that a spreadsheet shows it in full.
    return int.from_bytes(hashlib.sha256(json.dumps([keys, seed], sort_keys=True).encode()).digest()[:6])


def _reason(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return _NO_MEMORY
    return str(error) if isinstance(error, InputError) else f"unexpected {type(error).__name__}: {error}"


def _checked(posterior: "Posterior") -> tuple[str, list[str]]:
    """The outcome of a check, and any warning that the posterior does not hold itself."""
    try:
        return "passed" if posterior.check()["passed"] else "failed", []
    except Exception as error:
        return "incomplete", [f"the check by a second method could not be made: {_reason(error)}"]


def _numbers(posterior: "Posterior", row: Row) -> dict[str, float | None]:
    """The row's cells. A whole summary has many more, and would take longer than the sampling."""
    from mcsample.results.chances import chances  # slow: numpy

    names = (*QUANTITIES, *COMPANION_QUANTITIES, "beta", "separation", *(LIGHT_QUANTITIES if row.has_light else ()))
    names += tuple(name for own in LATER_COMPANIONS.values() for name in own)
    names += SECOND_SOURCE_QUANTITIES + MOTION_QUANTITIES * ("proper_motion" in (row.keys or {}).get("source", {}))
    if row.keys and "follow_up" in row.keys:
        from mcsample.base.lenses import FOLLOW_UP  # slow: numpy

        names = tuple(dict.fromkeys([*names, *LIGHT_QUANTITIES, *FOLLOW_UP]))
    numbers: dict[str, float | None] = {}
    draws = posterior.result.draws.held()
    for name, found in ((name, draws.interval(name)) for name in names if name in draws):
        numbers |= {f"{name}_{quantile}": getattr(found, quantile) for quantile in QUANTILES}
        if found.luminous is not None:
            numbers[f"{name}_luminous"] = found.luminous
    numbers |= {f"p_{name}": share for name, share in chances(draws).items()}
    run = posterior.result.run
    return (
        numbers | {"ess": run.diagnostics.ess} | ({} if run.model_share is None else {"model_share": run.model_share})
    )


def _as_file(posterior: "Posterior") -> bytes:
    with tempfile.TemporaryDirectory() as scratch:
        posterior.save(Path(scratch, "posterior.h5"))
        return Path(scratch, "posterior.h5").read_bytes()
