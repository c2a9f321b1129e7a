"""Fit how common planets are, from the events that were searched and the planets found. With -o, it resumes."""

import argparse

from mcsample.cli import options, population


def configure(parser: argparse.ArgumentParser) -> None:
    population.configure(parser, "which `mcsample show` prints and plots")


def run(args: argparse.Namespace) -> int:
    from mcsample.api.occurrence import PlanetSurvey, fit_with
    from mcsample.files.models.plugins import load_plugins

    load_plugins(args.plugin)
    survey = PlanetSurvey.from_file(population.survey_file(args))
    fit = fit_with(survey, population.fitting(args, survey))
    if args.galaxy and not fit.result.run.galaxy:
        options.warn(["--galaxy changes nothing, since this law needs no lens"])
    return population.present(fit, args)
