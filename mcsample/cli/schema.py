"""Print the JSON Schema of a kind of file, with which an editor completes and checks its keys."""

import argparse
import json


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("kind", choices=["event", "survey", "planets", "model"], help="planets is a planet survey")


def run(args: argparse.Namespace) -> int:
    from mcsample.base.schema import Keys
    from mcsample.event.keys import EventKeys
    from mcsample.event.marks import json_schema
    from mcsample.event.survey_keys import PlanetSurveyKeys, SurveyKeys
    from mcsample.files.models.json_schema import model_json_schema

    tables: dict[str, type[Keys]] = {"event": EventKeys, "survey": SurveyKeys, "planets": PlanetSurveyKeys}
    print(json.dumps(json_schema(tables[args.kind]) if args.kind in tables else model_json_schema()))
    return 0
