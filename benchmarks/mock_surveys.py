"""Simulated surveys, made without any of the fit's machinery.

The model is built afresh at the true values, its lenses are drawn one by one, and the law of hosts is applied to each.
"""

import csv
from pathlib import Path

import numpy as np

import mcsample
from mcsample.priors.parameters.declared import with_values

FIELDS = {"inner": (1.0, -2.4), "east": (5.5, -2.7), "south": (-1.0, -4.2)}
TIMESCALES = np.geomspace(0.1, 1000, 41)
ERRORS = {"tE": 0.04, "thetaE": 0.06, "piE": 0.06}


def efficiency(tE):
    """It rises to a plateau at about 5 d, and falls once events outlast a season."""
    smooth = 0.5 / (1 + (5 / TIMESCALES) ** 1.2) / (1 + (TIMESCALES / 400) ** 3)
    return np.interp(np.log(tE), np.log(TIMESCALES), smooth, left=0, right=0)


def detected(model, truth, l, b, size, pool, rng):
    """``size`` detected events towards (l, b), from ``pool`` lenses, as arrays by quantity."""
    galaxy = mcsample.Galaxy(with_values(mcsample.Galaxy.load(model).spec, truth))
    parts = [
        mcsample.draw_lenses(min(pool, 500_000), galaxy=galaxy, l=l, b=b, seed=int(rng.integers(2**32)))
        for _ in range(-(-pool // 500_000))
    ]
    lenses = {name: np.concatenate([part[name] for part in parts]) for name in (*ERRORS, "M", "DL", "weight")}
    along = lenses["DL"] * np.cos(np.radians(b))
    radius = np.hypot(galaxy.sun.distance - along * np.cos(np.radians(l)), along * np.sin(np.radians(l)))
    weight = lenses["weight"] * efficiency(lenses["tE"])
    weight *= lenses["M"] ** truth.get("host_exponent", 0) * radius ** truth.get("host_radius_exponent", 0)
    picked = rng.choice(len(weight), size, p=weight / weight.sum())
    return {name: values[picked] for name, values in lenses.items()}


def write_survey(folder, model, truth, events, rng, *, fields=FIELDS, pool=None, thetaE=0.1, piE=0.02):
    """Write the tables of a survey, and return the keys that name them.

    ``thetaE`` and ``piE`` are the shares of the events in which these are measured.
    """
    each, rows = events // len(fields), []
    for field, (l, b) in fields.items():
        true = detected(model, truth, l, b, each, pool or max(100 * each, 50_000), rng)
        for index in range(each):
            cells = []
            for name, share in [("tE", 1), ("thetaE", thetaE), ("piE", piE)]:
                value = true[name][index] * np.exp(ERRORS[name] * rng.standard_normal())
                value = np.clip(value, *TIMESCALES[[0, -1]] * [1.001, 0.999]) if name == "tE" else value
                cells += [f"{value:.5g}", f"{ERRORS[name] * value:.3g}"] if rng.random() < share else ["", ""]
            position = np.round(np.array([l, b]) + rng.uniform(-0.1, 0.1, 2), 3)
            rows.append([f"e{len(rows) + 1}", field, *position, *cells])
    tables = {
        "events": [["name", "field", "l", "b", "tE", "tE_err", "thetaE", "thetaE_err", "piE", "piE_err"], *rows],
        "fields": [["field", "l", "b"], *([field, *centre] for field, centre in fields.items())],
        "efficiency": [["tE", "efficiency"], *zip(TIMESCALES, efficiency(TIMESCALES), strict=True)],
    }
    for name, table in tables.items():
        with Path(folder, f"{name}.csv").open("w", newline="") as file:
            csv.writer(file).writerows(table)
    return {"galaxy": model, **{name: str(Path(folder, f"{name}.csv")) for name in tables}}
