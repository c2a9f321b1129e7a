"""Average a detection-efficiency map in (s, q) over an event's posterior, to give one in AU and solar masses.

The posterior's mass is taken as the primary's. Outside the map the efficiency is taken as 0, and the column `outside`
says how much of the posterior fell there.
"""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from mcsample.base.errors import InputError, located
from mcsample.cli.options import add_effort, add_galaxy, galaxy_from, warn
from mcsample.cli.results import require_outputs

if TYPE_CHECKING:
    import numpy as np

    from mcsample.api.efficiency import EfficiencyMap, SmearedMap
    from mcsample.api.posterior import Posterior

_ESS = 200_000  # an efficiency's standard error is then at most 0.0011


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("event", metavar="EVENT.toml|RESULT.h5", help="an event file, or a stored result")
    add("map", metavar="MAP", help="the columns s,q,efficiency, or a matrix")
    add(
        "--orbits",
        required=True,
        choices=["projected", "circular", "elliptic"],
        help="give the result against projected separation, or against the semi-major axis of such orbits",
    )
    spacing = "or LOW:HIGH:N in logarithmic steps (default: 60 steps over the map's reach)"
    add("--separations", metavar="A,B,...", help=f"in AU; {spacing}")
    add("--masses", metavar="A,B,...", help=f"of the companion, in solar masses; {spacing}")
    add("-o", "--output", required=True, metavar="OUT.csv", help="gets separation,mass,efficiency,outside")
    add("--plot", metavar="OUT.png", help="draw the map and all three smearings")
    add("--column", metavar="NAME|N", help="which of several columns holds the efficiency, counted from 1")
    add(
        "--axes",
        nargs=2,
        metavar="AXIS",
        help="what the map's first two columns, or a matrix's first column and first row, hold: `s q`, `lg_q lg_s`. "
        "For a matrix of values alone, its rows and columns: `s=0.1:10:100 q=1e-6:1e-2:50`",
    )
    add("--survey-sum", action="store_true", help="the values are sums over events, and may exceed 1")
    add_galaxy(parser)
    add("--uncertainty", choices=["likelihood", "mixture"], help="how to read the event's errors (default: likelihood)")
    add_effort(parser, f"effective draws of the posterior (default: {_ESS})")
    add("--no-check", action="store_true", help="skip the comparison of an event's posterior with another method")


def run(args: argparse.Namespace) -> int:
    from mcsample.analyses.efficiency.smearing import grid
    from mcsample.api.efficiency import EfficiencyMap, smear
    from mcsample.display.report import verdict

    require_outputs(args)
    separations, masses = (
        None if text is None else grid(_values(text, flag), flag, unit)
        for text, flag, unit in [(args.separations, "--separations", "AU"), (args.masses, "--masses", "solMass")]
    )
    source = EfficiencyMap.from_file(args.map, column=args.column, axes=_axes(args.axes), survey_sum=args.survey_sum)
    posterior = _stored(args) if _is_result(args.event) else _inferred(args)
    smeared = smear(posterior, source, orbits=args.orbits, separations=separations, masses=masses)
    smeared.origin["map"] = Path(args.map).name + (f" column {args.column}" if args.column else "")
    smeared.save(args.output)
    _report(source, smeared)
    print(*verdict(posterior.result), sep="\n")
    if note := smeared.origin.get("note"):
        print(f"note: {note}", file=sys.stderr)
    warn(smeared.warnings)
    if args.plot:
        source.plot(posterior, args.plot, separations=separations, masses=masses)
    return 0 if smeared.trusted else 3


def _values(text: str, flag: str) -> "np.ndarray":
    """A,B,… or LOW:HIGH:N."""
    import numpy as np

    from mcsample.analyses.efficiency.smearing import MAX_GRID_POINTS
    from mcsample.files.text import parse_number

    with located(flag):
        if ":" not in text:
            return np.array([parse_number(part) for part in text.split(",")])
        parts = [parse_number(part) for part in text.split(":")]
        if len(parts) != 3 or min(parts) <= 0 or parts[2] not in range(2, MAX_GRID_POINTS + 1):
            raise InputError(
                f"write LOW:HIGH:N, as in 0.1:100:60, with both ends above 0 and N from 2 to {MAX_GRID_POINTS}"
            )
        return np.geomspace(parts[0], parts[1], int(parts[2]))


def _axes(given: list[str] | None) -> "list[str] | dict[str, np.ndarray] | None":
    if given is None or not all("=" in axis for axis in given):
        return given
    pairs = [axis.split("=", 1) for axis in given]
    if any(":" in text and name not in ("s", "q") for name, text in pairs):
        raise InputError("--axes: LOW:HIGH:N takes logarithmic steps in s or q itself, as in s=0.1:10:100")
    return {name: _values(text, "--axes") for name, text in pairs}


def _is_result(path: str) -> bool:
    import h5py

    return Path(path).suffix.lower() in (".h5", ".hdf5", ".nc") or h5py.is_hdf5(path)


def _stored(args: argparse.Namespace) -> "Posterior":
    from mcsample.api.posterior import Posterior, load
    from mcsample.files.models.plugins import load_plugins

    for option in ("galaxy", "uncertainty", "ess", "seed"):
        if getattr(args, option) is not None:
            raise InputError(
                f"{args.event}: --{option} cannot change a stored result; leave it out, or give the event file"
            )
    load_plugins(args.plugin)
    if not isinstance(stored := load(args.event), Posterior):
        raise InputError(f"{args.event}: this is a population fit; give an event, with the fit as --galaxy")
    return stored


def _inferred(args: argparse.Namespace) -> "Posterior":
    from mcsample.api.inference import infer
    from mcsample.api.inputs import Event
    from mcsample.event.solution import no_effect

    event = Event.from_file(args.event)
    galaxy = galaxy_from(args, event)
    idle = dict.fromkeys(key for solution in event.solutions for key in solution.descriptive_keys())
    event.warnings += no_effect(idle, "a smeared map")
    with located(args.event):
        posterior = infer(
            event,
            galaxy=galaxy,
            method="importance",
            uncertainty=args.uncertainty or "likelihood",
            ess=_ESS if args.ess is None else args.ess,
            seed=args.seed,
            progress=True,
        )
        if not args.no_check:
            posterior.check()
    return posterior


def _report(source: "EfficiencyMap", smeared: "SmearedMap") -> None:
    from mcsample.analyses.efficiency.maps import extent

    row, column = divmod(int(smeared.efficiency.argmax()), len(smeared.masses))
    outside = smeared.outside
    print(f"map      {extent('s', source.s)}, {extent('q', source.q)}")
    print(f"result   {extent('AU', smeared.separations)}, {extent('Msun', smeared.masses)}")
    print(
        f"highest  {smeared.efficiency[row, column]:.3g} "
        f"at {smeared.separations[row]:.3g} AU and {smeared.masses[column]:.3g} Msun"
    )
    print(
        f"outside  the map counts as 0: {outside[row, column]:.1%} of the posterior fell there at the highest point, "
        f"and {outside.min():.1%} to {outside.max():.1%} over the grid"
    )
