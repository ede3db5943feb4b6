"""The one runner of many cases: in this process, on this machine's cores, or on a cluster."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from phev.cosim.gauss_seidel import Progress
from phev.experiments.workers import Finished, Job, Workers
from phev.runs.run import keeping_partial_trace

WORTH_WORKERS = 4000.0
"""In s of driving. For less, starting the worker processes takes longer than they save."""


def run_jobs(
    jobs: Sequence[Job],
    progress: Progress,
    *,
    isolated: bool = False,
    processes: int | None = None,
    timeout: float | None = None,
    scheduler: str | None = None,
) -> Finished:
    """Each job with its result or its error, as it ends. Closing the generator ends the jobs that are under way.

    Args:
        jobs: What to run.
        progress: Called with the share of the work that is done.
        isolated: Use worker processes however small the work, so that a crash or a hang costs one job.
        processes: How many of those. The default is one for each core.
        timeout: The seconds after which a worker process is stopped.
        scheduler: The address of a Dask scheduler, to run on its cluster.
    """
    total, done = sum(job.duration for job in jobs), 0.0
    # The longest go first, so that no core is left alone with one at the end.
    queue, cores = sorted(jobs, key=lambda job: -job.duration), processes or _usable_cores()

    def within(job: Job, share: float) -> None:
        progress((done + share * job.duration) / total)

    if scheduler is not None:
        from phev.experiments.cluster import run_on_cluster

        finished = run_on_cluster(queue, timeout, scheduler)
    elif isolated:
        finished = _on_workers(queue, timeout, cores)
    elif min(cores, len(jobs)) > 1 and total > WORTH_WORKERS:
        finished = _on_workers(queue, timeout, cores - 1, here=within)
    else:
        finished = _in_turn(jobs, within)
    with closing(finished):
        for count, (job, outcome) in enumerate(finished, start=1):
            yield job, outcome
            done += job.duration
            progress(1.0 if count == len(jobs) else done / total)


def run_all(jobs: Sequence[Job], results: dict[Job, Any], folder: Path | None, progress: Progress | None) -> list[Any]:
    """Each job's result, in order. The first error is raised, with its run's trace so far kept in `folder`.

    The finished jobs are added to `results` as they end, so the caller has them even then.
    """
    with keeping_partial_trace(folder), closing(run_jobs(jobs, progress or (lambda share: None))) as finished:
        for job, outcome in finished:
            if isinstance(outcome, Exception):
                raise outcome
            results[job] = outcome
    return [results[job] for job in jobs]


def _in_turn(jobs: Sequence[Job], progress: Callable[[Job, float], None]) -> Finished:
    for job in jobs:
        yield job, job.run(partial(progress, job))


def _on_workers(
    jobs: Sequence[Job], timeout: float | None, processes: int, here: Callable[[Job, float], None] | None = None
) -> Finished:
    """The threads only wait for the worker processes.

    With `here`, which gets its progress, this process takes jobs too. That saves a worker's start.
    """
    workers, threads = Workers(), ThreadPoolExecutor(processes)
    try:
        workers.fork(min(processes, len(jobs)))
        futures = {threads.submit(workers.run, job, timeout): job for job in jobs}
        for future in list(futures):
            if here and future.cancel():
                yield from _in_turn([futures.pop(future)], here)
                for ended in [each for each in futures if each.done()]:
                    yield futures.pop(ended), ended.result()
        for future in as_completed(futures):
            yield futures[future], future.result()
    finally:
        workers.close()
        threads.shutdown(cancel_futures=True)


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
