"""Run cases on this machine's cores."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed

from phev.studies.case import Case, Finished
from phev.studies.isolation import Workers


def run_locally(cases: Sequence[Case], timeout: float | None, jobs: int | None) -> Finished:
    """Each case with its outcome, as it ends. The threads only wait for the worker processes."""
    workers, threads = Workers(), ThreadPoolExecutor(jobs or _usable_cores())
    try:
        futures = {threads.submit(workers.run, case, timeout): case for case in cases}
        for future in as_completed(futures):
            yield futures[future], future.result()
    finally:
        workers.close()
        threads.shutdown(cancel_futures=True)


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
