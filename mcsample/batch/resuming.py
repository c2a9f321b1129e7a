"""Which folders a batch may resume, and which of their finished rows it must do again."""

import json

from mcsample.base.constants import Json
from mcsample.batch.rows import Analysis, row_seed
from mcsample.event.source import SOURCE_KEYS
from mcsample.files.catalogues.reading import Catalogue
from mcsample.workers.jobs import PortableModel

# The releases give the same posteriors within Monte Carlo error, so their folders resume. They knew the built-in models
# by these digests; what the models' files have gained since does not touch a row that they could read.
_RELEASES = ["0.1.0", "0.2.0", "0.3.0.dev0"]
_RELEASED_MODELS = {
    "dominik2006": [
        "46c17cc629df38b7b144f3c9b486354210c81ec67f0f2d1c14080ec74451dcaf",
        "629d8421df38b38d5d12e68c2e02b8589b093488da35ea083573776122b8c281",
    ],
    "koshimoto2021": [
        "0da22d81b252d568d91bed5898bd9c661d471f08016c21b42caa2ad60797448a",
        "fae98f7f01a409064f460cb62f53a5da642680b4c305dd352cd2905fee519d28",
    ],
    "koshimoto2021-extended": ["3ced1b142a6120e19425b7a0cc44e82a7520692253b3d848a7681c3912b29b44"],
}


def identity(catalogue: Catalogue, job: Analysis) -> Json:
    """The journal's first line."""
    options = {name: getattr(job, name) for name in ("method", "uncertainty", "ess", "seed", "keep_posteriors")}
    return job.model.identity() | options | {"table or choice of columns": catalogue.digest()}


def released_identity(model: PortableModel) -> Json:
    """The values that the releases wrote differently for the same batch, by entry."""
    from mcsample.api.inputs import Galaxy

    name = json.loads(model.spec).get("name")
    if name in _RELEASED_MODELS and json.dumps(Galaxy.load(name).spec) == model.spec:
        return {"version": _RELEASES, "galaxy": _RELEASED_MODELS[name]}
    return {"version": _RELEASES}


def is_stale(record: Json, catalogue: Catalogue, job: Analysis) -> bool:
    """Whether a finished row lacks something that this run would give it."""
    if job.check_all and record["status"] != "failed" and not record.get("check"):
        return True
    if "version" in record:
        return False
    # A release wrote it, and read some cells otherwise. It stands if it came from the same keys, with the same doubts.
    row = catalogue.row(record["row"] - 1)
    if not row.keys or record.get("seed") != row_seed(row.keys, job.seed):
        return True
    if any(key not in SOURCE_KEYS for key in row.keys.get("source", {})):
        return True  # the releases made θ★ from magnitudes too small
    if "check" not in record and record["status"] != "ok":  # the first release checked no doubtful row
        return True
    return not all(message.rstrip(".") in record["message"] for message in row.messages)
