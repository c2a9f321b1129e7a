"""An observed event: the keys of an event file, checked."""

from collections.abc import Callable, Mapping
from typing import Any

from mcsample.base.constants import Spec
from mcsample.base.errors import InputError, located
from mcsample.base.schema import checked
from mcsample.event.companions import as_one_table, with_our_names
from mcsample.event.keys import TABLES, EventKeys, FittedKeys, SolutionKeys
from mcsample.event.marks import LOG
from mcsample.event.parsing import parse_solution
from mcsample.event.resolved import Resolved, names_map
from mcsample.event.rivals import dimensions, with_odds
from mcsample.event.solution import Solution
from mcsample.event.units import plain

MOST_SOLUTIONS = 200  # published events have up to a few dozen
OF_A_SOLUTION = tuple(FittedKeys.model_fields)

FileReader = Callable[[Spec], Resolved]


def _no_files(spec: Spec) -> Resolved:
    raise InputError("a stored event holds all that it needs, so the fit or dust map that this one names is not read")


class Observation:
    """What is known of one event, from the keys of an event file (docs/reference/events.md).

    Args:
        read_fit: turns keys that name a fit's file into keys that stand alone.
        read_map: does the same for keys that name a dust map.
        origin: the file that the keys came from, for messages.

    Attributes:
        galaxy: the model that the event asks for, by name or path, if it names one.
        spec: the keys, with any fit's file or dust map read in, so that a result can hold them and repeat the run.
    """

    def __init__(
        self, keys: Spec, read_fit: FileReader = _no_files, origin: str | None = None, read_map: FileReader = _no_files
    ) -> None:
        self.origin = origin
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._products: set[frozenset[str]] = set()
        with located(origin):
            spec = _single(plain(keys))
            given: EventKeys = checked(EventKeys, spec)
            self.name = "event" if given.name is None else given.name
            self.reference, self.galaxy, self.normalisation = given.reference, given.galaxy, given.normalisation
            if "solutions" in spec:
                self.spec, self.solutions = self._parse_solutions(spec, read_fit, read_map)
            else:
                self.spec = self._with_files(spec, read_fit, read_map)
                self.solutions = [parse_solution(self.spec)]
                if "normalisation" in spec:
                    self.warnings.append("normalisation changes nothing, since there are no [[solutions]] to weigh")
        self.notes += dict.fromkeys(text for solution in self.solutions for text in solution.notes)
        doubts = [text for solution in self.solutions for text in solution.warnings]
        self.warnings = list(dict.fromkeys([*self.warnings, *doubts]))

    def stated(self, table: str) -> list[str]:
        """The keys that any solution has in a table, such as ``dust``."""
        keys = (key.partition(".") for solution in self.solutions for key in solution.keys)
        return list(dict.fromkeys(inner for outer, _, inner in keys if outer == table))

    def at_timescale(self, tE: float) -> "Observation":
        """An event on this line of sight, of which exactly this timescale is all that was observed."""
        return Observation({**self.spec, "observed": {"tE": tE}})

    def _with_files(self, spec: Spec, read_fit: FileReader, read_map: FileReader) -> Spec:
        if "fit" in spec:  # first, since it may give the position
            self._products.add((fit := read_fit(spec)).products)
            spec = self._taken(fit)
        return self._taken(read_map(spec)) if names_map(spec) else spec

    def _taken(self, resolved: Resolved) -> Spec:
        self.notes += resolved.notes
        self.warnings += resolved.warnings
        return plain(resolved.spec)

    def _parse_solutions(self, spec: Spec, read_fit: FileReader, read_map: FileReader) -> tuple[Spec, list[Solution]]:
        entries, shared = spec["solutions"], {key: value for key, value in spec.items() if key != "solutions"}
        if not isinstance(entries, list) or len(entries) < 2:
            raise InputError("solutions must be two or more tables, each headed [[solutions]]")
        if len(entries) > MOST_SOLUTIONS:
            raise InputError(
                f"solutions: {len(entries):,} are more than the limit of {MOST_SOLUTIONS}. If they are a fit's draws, "
                "give them as one [chain]"
            )
        solutions, resolved = [], []
        for number, entry in enumerate(entries, start=1):
            own = _single(entry)
            given: SolutionKeys = checked(SolutionKeys, own, f"solutions[{number}]")
            name, delta_chi2 = f"solution {number}" if given.name is None else given.name, given.delta_chi2
            with located(f"solution {name!r}"):
                whole = self._with_files(
                    _overlay(shared, {key: own[key] for key in OF_A_SOLUTION if key in own}), read_fit, read_map
                )
                if names_map(shared):
                    shared["dust"] = whole["dust"]
                solutions.append(parse_solution(whole, name, delta_chi2))
            fitted = {key: whole[key] for key in OF_A_SOLUTION if key in whole}
            odds = {"odds": own["odds"]} if "odds" in own else {}
            resolved.append({"name": name, "delta_chi2": delta_chi2, **fitted, **odds})
        solutions = with_odds(solutions, [entry.get("odds") for entry in entries])
        self._require_comparable(solutions)
        common = {key: value for key, value in shared.items() if key not in OF_A_SOLUTION}
        return {**common, "solutions": resolved}, solutions

    def _require_comparable(self, solutions: list[Solution]) -> None:
        """Solutions' weights must have the same units."""
        if len({solution.name for solution in solutions}) < len(solutions):
            raise InputError("solutions: each needs a name of its own")
        if self.normalisation == "peak" and any(solution.likelihood.chain for solution in solutions):
            raise InputError(
                'solutions: a chain has no peak to scale to; set normalisation = "area" (docs/reference/events.md)'
            )
        kinds = dimensions(solutions, self.normalisation)
        for solution, kind in zip(solutions, kinds, strict=True):
            if differing := sorted(kind ^ kinds[0]):
                raise InputError(
                    f"solutions {solutions[0].name!r} and {solution.name!r} cannot be weighed against each other, "
                    f"since only one has {differing[0]}; give all of them the same kinds of measurement and prior"
                )
        if len(self._products) > 1:
            named = " against ".join(sorted(", ".join(sorted(each)) or "the observables" for each in self._products))
            raise InputError(
                f"solutions: the fits were sampled in different variables ({named}), so they cannot be weighed against "
                "each other; sample all of them in the same"
            )

    def __repr__(self) -> str:
        sky = self.solutions[0].sky
        return f"<Event {self.name} at l = {sky.l:.3f}, b = {sky.b:.3f}>"


def _single(spec: Any) -> Any:
    """With a list of one source, as ``[[source]]`` makes, or of companions, written as one table."""
    if not isinstance(spec, Mapping):
        return spec
    for name in ("source", "companion"):
        if isinstance(tables := spec.get(name), list) and tables and all(isinstance(each, Mapping) for each in tables):
            if len(tables) > 1 and name == "source":
                raise InputError(f"{name}: an event can have only one, and {len(tables)} are given")
            spec = {**spec, name: as_one_table(tables) if tables[1:] else tables[0]}
    return {**spec, "chain": with_our_names(spec["chain"])} if "chain" in spec else spec


def _overlay(shared: Spec, own: Spec) -> Spec:
    whole = dict(shared)
    if {"correlation", "covariance"} & set(own):
        whole = {key: value for key, value in whole.items() if key not in ("correlation", "covariance")}
    for key, value in own.items():
        mergeable = key in TABLES and isinstance(value, Mapping) and isinstance(whole.get(key), Mapping)
        whole[key] = overlaid(whole[key], value) if mergeable else value
    return whole


def overlaid(below: Spec, above: Spec) -> Spec:
    """The entries of both tables. One above replaces that of the same quantity below, or of its logarithm."""
    replaced = {key.removeprefix(LOG) for key in above} | {LOG + key for key in above}
    return {**{key: entry for key, entry in below.items() if key in above or key not in replaced}, **above}
