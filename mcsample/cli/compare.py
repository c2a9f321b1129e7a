"""Run one event under several Galaxy models, to see how much of the answer is the model's."""

import argparse

from mcsample.base.defaults import DEFAULT_MODEL
from mcsample.cli import options, question, results

_MODELS = ("dominik2006", "koshimoto2021", DEFAULT_MODEL)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--galaxy",
        action="append",
        metavar="NAME|FILE",
        help=f"give it once for each model; default: {', '.join(_MODELS)} and any that the event names",
    )
    parser.add_argument("--all", action="store_true", help="every built-in model, and any that --galaxy adds")
    options.add_plugin(parser)
    results.add_views(parser)
    results.add_tables(parser)
    question.add_question(parser)


def run(args: argparse.Namespace) -> int:
    from mcsample.api.inference import compare
    from mcsample.api.inputs import model_of
    from mcsample.display import exports
    from mcsample.display.report import side_by_side
    from mcsample.files.models.plugins import load_plugins
    from mcsample.files.models.reading import built_in_names

    load_plugins(args.plugin)
    event = question.event_from(args)
    results.require_outputs(args)
    galaxies = args.galaxy or list(_MODELS)
    galaxies = list(dict.fromkeys([*built_in_names(), *galaxies])) if args.all else galaxies
    if not args.galaxy and event.galaxy and (own := model_of(event)).name not in galaxies:
        galaxies.append(own)
    posteriors = compare(event, galaxies, **question.settings(args))
    if not args.no_check:
        for posterior in posteriors.values():
            posterior.check()
    found = [posterior.result for posterior in posteriors.values()]
    summaries = {name: posterior.summary() for name, posterior in posteriors.items()}
    results.print_summary(args, lambda: summaries, lambda: side_by_side(found))
    options.warn(dict.fromkeys(text for result in found for text in result.warnings))
    results.export(args.csv, exports.as_csv, *found)
    results.export(args.latex, exports.comparison_as_latex, *found)
    if args.plot:
        from mcsample.display.plots import posterior as plots
        from mcsample.display.plots import saving

        saving.finish(plots.comparison(found), args.plot)
    return 0 if all(posterior.trusted for posterior in posteriors.values()) else 3
