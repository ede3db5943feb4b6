"""Run a study."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from phev.runs.folder import check_folder, publishing
from phev.runs.result import write_json
from phev.runs.setup import Source
from phev.studies.case import Case, Finished, Outcome, Summary
from phev.studies.crossing import cross
from phev.studies.journal import Journal
from phev.studies.judging import check_limits, judged
from phev.studies.local import run_locally
from phev.studies.plots import check_plots
from phev.studies.rehearsal import check_settings
from phev.studies.report import study_page
from phev.studies.study_file import StudyFile, read_study
from phev.studies.tables import junit_xml, write_table
from plant_fmu.errors import InputError, RunError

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
        `status`: `passed`, `failed` if it broke a limit, or `error` if it did not finish and so has no figures.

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

    def launch(pending: Sequence[Case]) -> Finished:
        if scheduler is None:
            check_settings(cases, path)
            return run_locally(pending, written.timeout_s, jobs)
        from phev.studies.cluster import run_on_cluster

        check_settings((replace(case, native=False) for case in cases), path)  # only the workers need a compiler
        return run_on_cluster(pending, written.timeout_s, scheduler)

    outcomes = _outcomes(cases, launch, Journal(folder) if folder else None, progress or (lambda share: None))
    runs = [judged(written, case, outcomes[case]) for case in cases]
    if folder is not None:
        _save(folder, path, written, runs)
    return runs


def _outcomes(
    cases: Sequence[Case],
    launch: Callable[[Sequence[Case]], Finished],
    journal: Journal | None,
    progress: Callable[[float], None],
) -> dict[Case, Outcome]:
    outcomes: dict[Case, Outcome] = {case: kept for case in cases if journal and (kept := journal.find(case))}
    # The longest go first, so that no core is left alone with one at the end.
    pending = sorted((case for case in cases if case not in outcomes), key=lambda case: -case.cycle.duration)
    total, done = (sum(case.cycle.duration for case in some) for some in (cases, outcomes))
    progress(done / total)
    if not pending:
        return outcomes
    try:
        with closing(launch(pending)) as finished:
            for case, outcome in finished:
                if journal and not isinstance(outcome, str):
                    journal.keep(case, outcome)
                outcomes[case] = outcome
                done += case.cycle.duration
                progress(1.0 if len(outcomes) == len(cases) else done / total)
    except (KeyboardInterrupt, RunError) as stop:
        if journal:
            count = sum(not isinstance(outcome, str) for outcome in outcomes.values())
            stop.add_note(f"{count} of {len(cases)} runs are kept in {journal.folder}. Start it again to resume.")
        raise
    return outcomes


def _save(folder: Path, path: Path, study: StudyFile, runs: Sequence[Summary]) -> None:
    with publishing(folder) as draft:
        write_table(draft / "table.csv", study, runs)
        write_json(draft / "summaries.json", runs)
        (draft / "junit.xml").write_bytes(junit_xml(path.stem, runs))
        (draft / "report.html").write_text(study_page(path, study, runs), "utf-8", errors="replace")
