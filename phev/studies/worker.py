"""A process that takes cases on its standard input, and gives their outcomes on its standard output."""

import os
import pickle
import sys
import threading
from queue import SimpleQueue
from typing import IO

from phev.studies.case import Case, Outcome
from plant_fmu.errors import InputError, RunError


def _serve() -> None:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # An FMU may read or print, and must not do so in the middle of a message.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    cases: SimpleQueue[Case] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests, cases), daemon=True).start()
    while True:
        pickle.dump(_outcome(cases.get()), replies)
        replies.flush()


def _listen(requests: IO[bytes], cases: SimpleQueue[Case]) -> None:
    """The end of the input ends the process, even in the middle of a run, so that a killed study leaves none behind."""
    try:
        while True:
            cases.put(pickle.load(requests))
    except EOFError:
        os._exit(0)
    except Exception as error:
        print(f"The case could not be read: {error!r}", file=sys.stderr, flush=True)
        os._exit(1)


def _outcome(case: Case) -> Outcome:
    try:
        return case.run()
    except (InputError, RunError) as error:
        return "\n".join([str(error), *getattr(error, "__notes__", ())])
    except Exception as error:
        return f"{type(error).__name__}: {error}"


if __name__ == "__main__":
    _serve()
