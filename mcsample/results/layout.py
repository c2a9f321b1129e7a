"""Records under their public keys, which summaries and result files share."""

from dataclasses import asdict, fields

from mcsample.base.constants import Json, Spec
from mcsample.results.records import Check, Comparison, Diagnostics, Errors, Odds, Run, Settings
from mcsample.results.result import Result

_PLAIN = ("name", "galaxy", "solution", "chains", "log_rate", "log_rate_error")
_TEXTS = ("problems", "warnings", "notes")


def check_as_json(check: Check) -> Json:
    return asdict(check) | {"compared": [asdict(comparison) for comparison in check.compared]}


def diagnostics_as_json(run: Run, errors: Errors | None) -> Json:
    """Only what applies to the method. Pareto k is there as null when the largest weights are all but equal."""
    always = {"pareto_k"} if run.settings.method == "importance" else set()
    found = {key: value for key, value in asdict(run.diagnostics).items() if value is not None or key in always}
    return found | (asdict(errors) if errors else {})


def run_as_json(result: Result) -> Json:
    """A result file's ``run`` attribute."""
    run = result.run
    return {
        **{key: getattr(run, key) for key in (*_PLAIN, *_TEXTS)},
        **asdict(run.settings),
        "model_share": run.model_share,
        **({"solutions": {name: asdict(odds) for name, odds in run.odds.items()}} if run.odds else {}),
        "categories": result.draws.categories,
        "diagnostics": diagnostics_as_json(run, result.errors),
        "check": run.check and check_as_json(run.check),
    }


def run_from_json(stored: Spec) -> Run:
    found, check = stored["diagnostics"], stored["check"]
    plain: Json = {key: stored[key] for key in _PLAIN} | {key: tuple(stored[key]) for key in _TEXTS}
    return Run(
        **plain,
        settings=Settings(**_among(stored, Settings)),
        diagnostics=Diagnostics(**_among(found, Diagnostics)),
        odds={name: Odds(**odds) for name, odds in stored.get("solutions", {}).items()},
        model_share=stored.get("model_share"),
        check=check and Check(**check | {"compared": tuple(Comparison(**entry) for entry in check["compared"])}),
        errors=Errors(**_among(found, Errors)),
    )


def _among(stored: Spec, record: type) -> Spec:
    return {field.name: stored[field.name] for field in fields(record) if field.name in stored}
