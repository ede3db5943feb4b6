"""Hold runs against a study's limits."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from phev.studies.case import AXES, Case, Outcome, Summary
from phev.studies.figures import check_name, study_figures, written
from phev.studies.study_file import Limit, StudyFile, Value
from plant_fmu.errors import InputError, suggest

PASSED, FAILED, ERROR = "passed", "failed", "error"
"""A run that kept its limits, one that broke a limit, and one that did not finish."""


def check_limits(study: StudyFile, cases: Sequence[Case], path: Path) -> None:
    """A limit that applies to no run could never fail, so it is refused."""
    inputs = [case.names | dict(case.parameters) for case in cases]
    names = list({name: None for each in inputs for name in each})
    for figure, limits in study.limits.items():
        check_name(f"{path}, limits", figure, list(study_figures(optimum=study.optimum)))
        place = f"{path}, limits.{figure}.where"
        for limit in limits:
            for name, values in limit.where.items():
                check_name(place, name, names)
                known = {each[name] for each in inputs if name in each}
                for value in values:
                    if value not in known:
                        way_out = suggest(written(value), map(written, known))
                        raise InputError(f"{place}: no run has {name} = {value!r}. {way_out}")
            if not any(applies(limit, each) for each in inputs):
                raise InputError(f"{place}: no run meets all of it. Correct it, or remove the limit.")


def applies(limit: Limit, inputs: Mapping[str, Value]) -> bool:
    return all(inputs.get(name) in values for name, values in limit.where.items())


def judged(study: StudyFile, case: Case, outcome: Outcome) -> Summary:
    """The summary under the study's names, with a verdict. A run that did not finish has None for every figure."""
    if isinstance(outcome, str):
        summary, status, problems = dict.fromkeys(study_figures(optimum=study.optimum)), ERROR, [outcome]
    else:
        inputs = case.names | dict(case.parameters)
        breaches = (
            _breach(figure, outcome[figure], limit)
            for figure, limits in study.limits.items()
            for limit in limits
            if applies(limit, inputs)
        )
        summary, problems = outcome, list(filter(None, breaches))
        status = FAILED if problems else PASSED
    verdict = {"parameters": dict(case.parameters), "status": status, "problems": problems}
    return case.names | verdict | {key: value for key, value in summary.items() if key not in AXES}


def _breach(figure: str, value: float | None, limit: Limit) -> str | None:
    if value is None:
        return f"{figure} has no value in this run, so its limit cannot be shown to hold."
    if limit.min is not None and not value >= limit.min:
        return f"{figure} is {value:.6g}, below the limit of {limit.min:g}."
    if limit.max is not None and not value <= limit.max:
        return f"{figure} is {value:.6g}, above the limit of {limit.max:g}."
    return None
