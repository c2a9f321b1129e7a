"""Fit how common planets are, from the events that were searched and the planets found. With -o, it resumes."""

import argparse
from pathlib import Path

from mcsample.cli import options, population


def configure(parser: argparse.ArgumentParser) -> None:
    population.configure(parser, "which `mcsample show` prints and plots")


def run(args: argparse.Namespace) -> int:
    from mcsample.api.occurrence import PlanetSurvey, fit_with
    from mcsample.files.surveys.planets import paths_of

    survey = PlanetSurvey.from_file(args.survey)
    tables = {
        *map(str, paths_of(survey.spec, Path(args.survey).parent).values()),
        *(e.map for e in survey.tables.events),
    }
    fit = fit_with(survey, population.fitting(args, survey, tables))
    if args.galaxy and not fit.result.run.galaxy:
        options.warn(["--galaxy changes nothing, since a law in s and q needs no lens"])
    return population.present(fit, args)
