"""Infer the lens's mass, distance and population for one event, and check the result by another method."""

import argparse

from mcsample.cli import options, question, results


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_galaxy(parser)
    parser.add_argument("-o", "--output", metavar="OUT.h5", help="store the posterior")
    results.add_outputs(parser)
    question.add_question(parser)


def run(args: argparse.Namespace) -> int:
    from mcsample.api.inference import infer

    event = question.event_from(args)
    results.require_outputs(args)
    posterior = infer(event, options.galaxy_from(args, event), **question.settings(args))
    if not args.no_check:
        posterior.check()
    if args.output:
        posterior.save(args.output)
    return results.present(posterior, args)
