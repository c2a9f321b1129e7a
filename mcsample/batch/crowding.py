"""Learning a catalogue's crowding before its rows are answered, and crowding.toml."""

import json
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from threadpoolctl import threadpool_limits

from mcsample.analyses.crowding.evidence import Evidence, Probe, Probing
from mcsample.analyses.crowding.groups import BlendGroup, groups_of
from mcsample.analyses.crowding.learning import described, learn
from mcsample.base.atomic import replacing
from mcsample.base.constants import Json
from mcsample.base.errors import InputError
from mcsample.base.progress import progress_bar
from mcsample.batch.rows import Analysis, row_seed
from mcsample.event.blend import StatedBlend, parse_blend
from mcsample.files.catalogues.row import Row
from mcsample.workers.jobs import Workers


@dataclass(frozen=True)
class _ProbingRows:
    """The job on a row and its group's band."""

    analysis: Analysis

    def prepare(self) -> object:
        return self.analysis.prepare()

    def answer(self, item: tuple[Row, str]) -> Evidence:
        from mcsample.api.inputs import Event

        row, band = item
        assert row.keys is not None
        galaxy, seed = self.analysis.prepare(), row_seed(row.keys, self.analysis.seed)
        try:
            return Probing()(Probe(row.index, Event(**row.keys).solutions[0], band, (seed,)), galaxy)
        except Exception:  # what goes wrong with a row fails only the row, when it is answered
            return Evidence(row.index)

    def failure(self, item: tuple[Row, str], reason: str) -> Evidence:
        return Evidence(item[0].index)


def groups_in(rows: Iterable[Row]) -> list[BlendGroup]:
    return groups_of((row.index, _blend_of(row)) for row in rows)


def _blend_of(row: Row) -> StatedBlend | None:
    try:
        return parse_blend(row.keys.get("blend", {})).blend if row.keys else None
    except InputError:  # which fails the row
        return None


def learn_groups(
    groups: Sequence[BlendGroup], row_at: Callable[[int], Row], job: Analysis, workers: Workers, progress: bool
) -> list[Json]:
    """What each group gave. The rows' own seeds choose and order them, so their order in the table does not matter."""
    samples = [group.sample(lambda index: row_seed(row_at(index).keys or {}, job.seed)) for group in groups]
    bands = {index: group.band for group, sample in zip(groups, samples, strict=True) for index in sample}
    items, evidence = ((row, bands[row.index]) for row in map(row_at, bands) if row.keys), {}
    with (
        progress_bar(len(bands), "blends", shown=progress) as bar,
        closing(workers(items, _ProbingRows(job))) as replies,
    ):
        for reply in replies:
            evidence[reply.index] = reply
            bar.update()
    with threadpool_limits(1):  # so that the sums are the same on any number of cores
        found = [
            learn(group, [evidence[index] for index in sample if index in evidence])
            for group, sample in zip(groups, samples, strict=True)
        ]
    return [each.record for each in found if each]


def write_crowding(path: Path, records: Sequence[Json]) -> None:
    lines = ["# To repeat a row alone, put the crowding that its cell of summary.csv names under the event's [blend]."]
    for record in records:
        lists = ", ".join(f"{key} = {values}" for key, values in record["crowding"].items())
        lines += ["", f"# {described(record)}", f"[{json.dumps(record['name'])}]", f"crowding = {{ {lists} }}"]
        lines += [f"{key} = {record[key]}" for key in ("events", "learnt_from", "p_value")]
        lines += [f"tests.{json.dumps(name)} = {p_value}" for name, p_value in record["tests"].items()]
    with replacing(path) as scratch:
        scratch.write_text("\n".join(lines) + "\n", encoding="utf-8")
