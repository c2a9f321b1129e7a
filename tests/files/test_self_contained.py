"""A result, a fit, a chain or a table brings in no other file."""

import json
import shutil
import sys
from contextlib import suppress

import h5py
import numpy as np
import pytest
from support import ROOT

import mcsample
from mcsample.cli import main
from mcsample.files.tables.reading import read_table

STORED = ROOT / "tests" / "results"


def external_storage(file, name, shape, other):
    file.create_dataset(name, shape, "u1", external=[(str(other), 0, h5py.h5f.UNLIMITED)])


def external_link(file, name, shape, other):
    file[name] = h5py.ExternalLink(str(other), "/values")


def soft_link_to_one(file, name, shape, other):
    file["aside"] = h5py.ExternalLink(str(other), "/")
    file[name] = h5py.SoftLink("/aside/values")


def virtual(file, name, shape, other):
    layout = h5py.VirtualLayout(shape, float)
    layout[...] = h5py.VirtualSource(str(other), "values", shape)
    file.create_virtual_dataset(name, layout)


def plugin_filter(file, name, shape, other):
    file.create_dataset(name, shape, float, compression=32015, allow_unknown_filter=True)


@pytest.mark.parametrize("edit", [external_storage, external_link, soft_link_to_one, virtual, plugin_filter])
@pytest.mark.parametrize("kind", ["result", "fit", "model", "chain"])
def test_hdf5_that_reaches_outside_is_refused(edit, kind, tmp_path):
    path, name = tmp_path / "edited.h5", {"result": "weighted/M", "chain": "mcmc/chain"}.get(kind, "posterior/alpha_ms")
    if kind == "chain":
        with h5py.File(path, "w") as file:
            file[name] = np.ones((50, 4, 1))
            file["mcmc"].attrs["iteration"] = 50
    else:
        shutil.copy(STORED / ("format-4-emcee.h5" if kind == "result" else "population-format-3.h5"), path)
    with h5py.File(path, "r+") as file, h5py.File(tmp_path / "other.h5", "w") as other:
        other["values"] = values = file.pop(name)[()]
        edit(file, name, values.shape, tmp_path / "other.h5")
    opening = {
        "model": mcsample.Galaxy.load,
        "chain": lambda path: mcsample.Event(l=1, b=-3, fit={"tool": "other", "file": path, "columns": ["tE"]}),
    }
    with pytest.raises(mcsample.InputError, match="nothing outside the file is read"):
        opening.get(kind, mcsample.load)(path)


@pytest.fixture(scope="module")
def opened():
    paths = []
    sys.addaudithook(lambda event, details: event == "open" and "private" in str(details[0]) and paths.append(details))
    return paths


@pytest.mark.parametrize(
    ("place", "keys"),
    [
        ("event", {"dust": {"map": "private.csv"}}),
        ("event", {"fit": {"tool": "other", "file": "private.csv"}}),
        ("event", {"observed": {"tE": 20, "piE": {"file": "private.csv"}}}),
        ("event", {"galaxy": "private.csv"}),
        ("galaxy", {"extends": "private.csv"}),
        ("survey", {"galaxy": "private.csv", "events": "private.csv", "dust": {"map": "private.csv"}}),
    ],
)
def test_a_path_in_a_stored_file_is_not_followed(place, keys, opened, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "private.csv").write_text("l,b,A_I\n1,-3,1.5\n")
    if place == "survey":
        shutil.copy(STORED / "population-format-3.h5", "edited.h5")
    else:
        event = mcsample.Event(l=1, b=-3, observed={"tE": 20})
        mcsample.infer(event, "dominik2006", method="importance", ess=200, seed=1).save("edited.h5")
    with h5py.File("edited.h5", "r+") as file:
        file.attrs[place] = json.dumps(json.loads(file.attrs[place]) | keys)
    opened.clear()
    loaded = mcsample.load("edited.h5")
    main(["show", "edited.h5", "--latex", "out.tex", *([] if place == "survey" else ["--methods", "methods.tex"])])
    for look in (lambda: loaded.galaxy, loaded.plot, lambda: loaded.survey if place == "survey" else loaded.check()):
        with suppress(mcsample.InputError):
            look()
    assert not opened


def test_a_votable_must_hold_its_rows(tmp_path):
    (tmp_path / "rows.bin").write_bytes(b"12345678")
    (tmp_path / "t.xml").write_text(
        '<?xml version="1.0"?>\n<VOTABLE><RESOURCE><TABLE><FIELD name="tE" datatype="double"/><DATA><BINARY>'
        f'<STREAM href="{(tmp_path / "rows.bin").as_uri()}"/></BINARY></DATA></TABLE></RESOURCE></VOTABLE>'
    )
    with pytest.raises(mcsample.InputError, match="another file"):
        read_table(tmp_path / "t.xml")
