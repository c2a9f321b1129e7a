"""How hard to work on an event, and with which seed."""

import secrets

from mcsample.base.schema import checked, one_of, whole
from mcsample.results.records import Settings

DEFAULT_ESS = {"emcee": 10_000, "importance": 100_000, "quadrature": 100_000}
MOST_ESS = {"emcee": 1_000_000, "importance": 10_000_000, "quadrature": 10_000_000}
LEAST_ESS = 100


def checked_settings(method: str, uncertainty: str, ess: int | None, seed: int | None) -> Settings:
    """A user's options, with the method's own ESS and a fresh seed where none was given."""
    checked(one_of("likelihood", "mixture"), uncertainty, "uncertainty")
    checked(one_of(*DEFAULT_ESS), method, "method")
    if seed is None and method != "quadrature":
        seed = secrets.randbelow(2**32)
    ess = DEFAULT_ESS[method] if ess is None else ess
    return Settings(
        method,
        uncertainty,
        checked(whole(LEAST_ESS, MOST_ESS[method]), ess, f"ess for {method}"),
        None if seed is None else checked(whole(0, 2**64), seed, "seed"),
    )
