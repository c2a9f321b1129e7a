"""Results as programs read them: the output keys of docs/reference/results.md."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from mcsample.analyses.ensembles import AtTimescale, Census
from mcsample.base.constants import Array, Json
from mcsample.results.chances import PLANETARY, planetary_chance
from mcsample.results.distribution import Distribution
from mcsample.results.layout import check_as_json, diagnostics_as_json
from mcsample.results.records import Errors
from mcsample.results.result import Result

_SHARES = {
    "population": "populations",
    "source_population": "source_populations",
    "lens_class": "lens_classes",
    "blend_origin": "blend_origins",
}


def of_result(result: Result) -> Json:
    summary = _heading(result) | _described(result.draws)
    if result.run.model_share is not None:
        summary["model_share"] = result.run.model_share
    if result.solutions:
        summary["solutions"] = {
            name: asdict(result.run.odds[name]) | _described(part.draws) | _diagnostics(part, part.errors)
            for name, part in result.solutions.items()
        }
    return summary | _diagnostics(result, result.errors) | _verdict(result)


def of_census(census: Census) -> Json:
    result, draws = census.result, census.result.draws

    def known(value: float) -> float | None:
        return None if census.why_no_rates else value

    by_population = {
        name: {"optical_depth": known(census.depths[name]), "event_rate": known(share * census.event_rate)}
        | {quantity: draws.statistics(quantity, population=name) for quantity in ("tE", "M")}
        for name, share in draws.shares("population").items()
    }
    rates = {
        "optical_depth": known(census.optical_depth),
        "event_rate": known(census.event_rate),
        "by_population": by_population,
        "event_rate_error": known(census.event_rate * result.run.log_rate_error),
    }
    for name in ("sources_per_deg2", "events_per_deg2", *["expected_events"] * bool(census.exposure)):
        rates[name] = None if np.isnan(count := getattr(census, name)) else count
    return _heading(result) | _described(draws) | rates | _diagnostics(result, None) | _verdict(result)


def of_timescales(tE: Array, found: Sequence[AtTimescale]) -> Json:
    """Every entry as an array along ``tE``."""
    shares = {name: np.array([at.populations[name] for at in found]) for name in found[0].populations}
    quantities = {}
    for name, statistics in found[0].quantities.items():
        keys = [key for key in statistics.as_json() if key != "unit"]
        quantities[name] = {key: np.array([getattr(at.quantities[name], key) for at in found]) for key in keys}
    rates = np.array([at.rate_per_dex for at in found])
    return {"tE": tE, "rate_per_dex": rates, "populations": shares, "quantities": quantities}


def _heading(result: Result) -> Json:
    run = result.run
    settings = {key: getattr(run.settings, key) for key in ("method", "uncertainty", "seed")}
    return {"name": run.name, "galaxy": run.galaxy, **settings}


def _described(draws: Distribution) -> Json:
    shares = {_SHARES[label]: draws.shares(label) for label in draws.categories}
    quantities = {name: statistics.as_json() for name, statistics in draws.measured.items()}
    return {**shares, f"p_{PLANETARY}": planetary_chance(draws), "quantities": quantities}


def _diagnostics(result: Result, errors: Errors | None) -> Json:
    return {"diagnostics": diagnostics_as_json(result.run, errors) | {"converged": not result.run.problems}}


def _verdict(result: Result) -> Json:
    run = result.run
    return {"check": run.check and check_as_json(run.check), "warnings": result.warnings, "notes": list(run.notes)}
