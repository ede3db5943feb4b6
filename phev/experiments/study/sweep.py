"""Run a study."""

from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from phev.cosim.isolation import time_limit
from phev.experiments.runner import run_jobs
from phev.experiments.study.case import Case, Outcome, Summary
from phev.experiments.study.grid import cross
from phev.experiments.study.journal import Journal
from phev.experiments.study.limits import check_limits, judged
from phev.experiments.study.plots import check_plots
from phev.experiments.study.preflight import check_settings
from phev.experiments.study.report import study_page
from phev.experiments.study.study_file import StudyFile, read_study
from phev.experiments.study.tables import junit_xml, write_table
from phev.experiments.workers import Finished
from phev.folder import check_folder, publishing
from phev.runs.native import compiling_pays, compiling_plant_pays
from phev.runs.result import write_json
from phev.runs.settings import sort_settings
from phev.runs.setup import Source
from plant_fmu.core.errors import InputError, RunError

FILES = ("table.csv", "summaries.json", "junit.xml", "report.html")


def sweep(
    study: Source,
    *,
    out: Source | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> list[dict[str, Any]]:
    """Run every combination in a study file, in parallel, and hold each run against the study's limits.

    Args:
        study: The study file.
        out: A folder for table.csv, summaries.json, junit.xml and report.html. Each finished run is kept there, and
            is not run again while its inputs stay the same. Without it, nothing is written.
        jobs: How many runs go on at once on this machine. The default is one for each core.
        scheduler: The address of a Dask scheduler, to run on its cluster.
        progress: Called after each run with the share of the study that is done.

    Returns:
        A summary for each run, in the study's order. Each also has its `parameters`, a list of `problems`, and a
        `status`: `passed`, `failed` if it broke a limit, or `error` if it did not finish and so has no metrics.

    Raises:
        InputError: The study, or a file that it names, cannot be used. Nothing has been run.
        RunError: The cluster was lost, or the results cannot be written.
    """
    if jobs is not None and jobs < 1:
        raise InputError(f"--jobs is {jobs}. Give 1 or more.")
    if jobs is not None and scheduler is not None:
        raise InputError("--jobs is for this machine, and a cluster has a run for each of its threads. Keep one.")
    path = Path(study)
    written = read_study(path)
    folder = None if out is None else check_folder(out, FILES)
    cases = cross(written, path)
    check_limits(written, cases, path)
    check_plots(written, cases, path)

    journal, report = Journal(folder) if folder else None, progress or (lambda share: None)
    outcomes: dict[Case, Outcome] = {case: kept for case in cases if journal and (kept := journal.find(case))}
    pending, resumed = [case for case in cases if case not in outcomes], len(outcomes) / len(cases)
    report(resumed)
    if pending:
        # On a cluster, only the workers need a compiler.
        local = (case if scheduler is None else replace(case, native=False) for case in cases)
        with time_limit(written.timeout_s):
            check_settings(local, path)
            if written.timeout_s and written.native is None and scheduler is None:
                _compile_ahead(pending)
        options: dict[str, Any] = {"processes": jobs, "timeout": written.timeout_s, "scheduler": scheduler}
        finished = run_jobs(pending, lambda share: report(1 - (1 - resumed) * (1 - share)), isolated=True, **options)
        _collect(finished, outcomes, journal, len(cases))
    runs = [judged(written, case, outcomes[case]) for case in cases]
    if folder is not None:
        _save(folder, path, written, runs)
    return runs


def _compile_ahead(cases: Sequence[Case]) -> None:
    """A build that nobody asked for must not count toward a run's time limit. A fault is left for the run to report."""
    for case in {case.structure: case for case in cases}.values():
        with suppress(InputError, RunError):
            chosen = sort_settings(case.parameters, None)
            if compiling_pays(chosen, case.driven) or compiling_plant_pays(chosen, case.plant_driven):
                case.setup()


def _collect(finished: Finished, outcomes: dict[Case, Outcome], journal: Journal | None, total: int) -> None:
    """Add the `finished` cases to `outcomes`, and keep their summaries in the `journal`, of `total` in all."""
    try:
        with closing(finished):
            for case, outcome in finished:
                if isinstance(outcome, Exception):
                    outcome = "\n".join([str(outcome), *getattr(outcome, "__notes__", ())])
                elif journal:
                    journal.keep(case, outcome)
                outcomes[case] = outcome
    except (KeyboardInterrupt, RunError) as stop:
        if journal:
            count = sum(not isinstance(outcome, str) for outcome in outcomes.values())
            stop.add_note(f"{count} of {total} runs are kept in {journal.folder}. Start it again to resume.")
        raise


def _save(folder: Path, path: Path, study: StudyFile, runs: Sequence[Summary]) -> None:
    with publishing(folder) as draft:
        write_table(draft / "table.csv", study, runs)
        write_json(draft / "summaries.json", runs)
        (draft / "junit.xml").write_bytes(junit_xml(path.stem, runs))
        (draft / "report.html").write_text(study_page(path, study, runs), "utf-8", errors="replace")
