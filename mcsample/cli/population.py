"""Fit a model's parameters to a survey, or test the model against it. With -o, the same command resumes."""

import argparse
import sys
from typing import TYPE_CHECKING

from mcsample.base.errors import InputError
from mcsample.cli import options, results

if TYPE_CHECKING:
    from mcsample.api.fits import Fitting, SurveyFit
    from mcsample.event.survey import Sample


def configure(parser: argparse.ArgumentParser, stored: str = "which --galaxy then takes as a model") -> None:
    parser.add_argument("survey", metavar="SURVEY.toml").required = False  # it may follow --json
    options.add_galaxy(parser)
    parser.add_argument("-o", "--output", metavar="FIT.h5", help=f"store the fit, {stored}")
    results.add_views(parser)
    results.add_tables(parser)
    options.add_effort(parser, "effective sample size of the parameters' draws (default 4000)")
    parser.set_defaults(seed=0)  # so that the same command resumes
    options.add_workers(parser)


def run(args: argparse.Namespace) -> int:
    from mcsample.api.population import Survey, fit_with

    survey = Survey.from_file(survey_file(args))
    return present(fit_with(survey, fitting(args, survey)), args)


def survey_file(args: argparse.Namespace) -> str:
    if (path := results.take_input(args, "survey")) is None:
        raise InputError(f"no survey was given; write mcsample {args.command} SURVEY.toml")
    return path


def fitting(args: argparse.Namespace, survey: "Sample") -> "Fitting":
    """How the options ask for the fit to be run."""
    from mcsample.api.fits import Fitting, checked_fit_settings
    from mcsample.workers.choosing import choose_workers

    settings, workers = checked_fit_settings(args.ess, args.seed), choose_workers(args.jobs, args.scheduler)
    results.require_outputs(args)
    model = options.galaxy_from(args, survey)
    here = args.jobs == 1 and not args.scheduler
    return Fitting(model, settings, None if here else workers, True, args.plugin, args.output)


def present(fit: "SurveyFit", args: argparse.Namespace) -> int:
    """Print and export a fit, and give the exit status."""
    from mcsample.display import population as display

    for note in fit.result.run.notes:
        print(f"note: {note}", file=sys.stderr)
    results.print_summary(args, fit.summary, lambda: str(fit))
    options.warn(fit.warnings)
    results.export(args.csv, display.as_csv, fit.result)
    results.export(args.latex, display.as_latex, fit.result)
    if args.plot:
        fit.plot(args.plot)
    return 0 if fit.trusted else 3
