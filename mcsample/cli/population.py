"""Fit a model's parameters to a survey, or test the model against it. With -o, the same command resumes."""

import argparse
import json
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from mcsample.base.atomic import replacing
from mcsample.cli import options, results

if TYPE_CHECKING:
    from mcsample.api.fits import Fitting, SurveyFit
    from mcsample.event.survey import Sample


def configure(parser: argparse.ArgumentParser, stored: str = "which --galaxy then takes as a model") -> None:
    parser.add_argument("survey", metavar="SURVEY.toml")
    options.add_galaxy(parser)
    parser.add_argument("-o", "--output", metavar="FIT.h5", help=f"store the fit, {stored}")
    results.add_views(parser)
    results.add_tables(parser)
    options.add_effort(parser, "effective sample size of the parameters' draws (default 4000)")
    parser.set_defaults(seed=0)  # so that the same command resumes
    parser.add_argument(
        "--jobs", type=options.whole_number, metavar="N", help="local processes (default: one for each core)"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="use this Dask scheduler: its address or scheduler file")


def run(args: argparse.Namespace) -> int:
    from mcsample.api.population import Survey, fit_with
    from mcsample.files.surveys.reading import files_of

    survey = Survey.from_file(args.survey)
    return present(fit_with(survey, fitting(args, survey, files_of(survey.spec, Path(args.survey).parent))), args)


def fitting(args: argparse.Namespace, survey: "Sample", tables: Iterable[Path | str]) -> "Fitting":
    """How the options ask for the fit to be run. No output may replace one of the survey's ``tables``."""
    from mcsample.api.fits import Fitting, checked_fit_settings
    from mcsample.workers.choosing import choose_workers

    settings, workers = checked_fit_settings(args.ess, args.seed), choose_workers(args.jobs, args.scheduler)
    results.require_outputs(args, args.survey, args.galaxy, survey.galaxy, *map(str, tables), *args.plugin)
    model = options.galaxy_from(args, survey)
    here = args.jobs == 1 and not args.scheduler
    return Fitting(model, settings, None if here else workers, True, args.plugin, args.output)


def present(fit: "SurveyFit", args: argparse.Namespace) -> int:
    """Print and export a fit, and give the exit status."""
    from mcsample.display import population as display

    for note in fit.result.run.notes:
        print(f"note: {note}", file=sys.stderr)
    print(json.dumps(fit.summary(), indent=1, allow_nan=False) if args.json else fit, flush=True)
    options.warn(fit.warnings)
    for path, writer in ((args.csv, display.as_csv), (args.latex, display.as_latex)):
        if path:
            with replacing(path) as scratch:
                scratch.write_text(writer(fit.result), encoding="utf-8")
    if args.plot:
        fit.plot(args.plot)
    return 0 if fit.trusted else 3
