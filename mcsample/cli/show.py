"""Print, export or plot what `run`, `population` or `occurrence` stored with -o."""

import argparse

from mcsample.base.errors import InputError
from mcsample.cli import options, population, results


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", metavar="OUT.h5").required = False  # it may follow --json
    results.add_outputs(parser)
    options.add_plugin(parser)


def run(args: argparse.Namespace) -> int:
    from mcsample.api.posterior import Posterior, load
    from mcsample.files.models.plugins import load_plugins

    if results.take_input(args, "result") is None:
        raise InputError("no result was given; write mcsample show OUT.h5")
    results.require_outputs(args)
    load_plugins(args.plugin)
    if isinstance(stored := load(args.result), Posterior):
        return results.present(stored, args)
    if args.methods or args.above:
        raise InputError(f"{args.result}: --methods and --above are for one event, and this is a fit to a survey")
    if args.plot_follow_up:
        raise InputError(f"{args.result}: --plot-follow-up is for one event, and this is a fit to a survey")
    return population.present(stored, args)
