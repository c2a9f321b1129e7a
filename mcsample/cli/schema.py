"""Print the JSON Schema of a kind of file, with which an editor completes and checks its keys."""

import argparse
import json


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("kind", choices=["event", "survey", "planets"], help="planets is a planet survey")


def run(args: argparse.Namespace) -> int:
    from mcsample.event.keys import EventKeys
    from mcsample.event.marks import json_schema
    from mcsample.event.survey_keys import PlanetSurveyKeys, SurveyKeys

    print(json.dumps(json_schema({"event": EventKeys, "survey": SurveyKeys, "planets": PlanetSurveyKeys}[args.kind])))
    return 0
