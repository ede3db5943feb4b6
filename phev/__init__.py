"""Energy management for parallel hybrid vehicles. The names in `__all__` are the whole public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from plant_fmu.errors import InputError, RunError

if TYPE_CHECKING:
    from phev.comparisons.comparing import compare
    from phev.cycles.cycle import Cycle
    from phev.cycles.loading import load_cycle
    from phev.foreign.drafting import connect
    from phev.identify.fitting import fit
    from phev.paper.cases import paper_cases
    from phev.paper.whole_cycle import optimal
    from phev.runs.exporting import export
    from phev.runs.result import Result
    from phev.runs.running import run
    from phev.studies.sweeping import sweep

__all__ = [
    "Cycle",
    "InputError",
    "Result",
    "RunError",
    "compare",
    "connect",
    "export",
    "fit",
    "load_cycle",
    "optimal",
    "paper_cases",
    "run",
    "sweep",
]

# Imported on first use, so that a command starts without the libraries of the others.
_HOMES = {
    "Cycle": "cycles.cycle",
    "Result": "runs.result",
    "compare": "comparisons.comparing",
    "connect": "foreign.drafting",
    "export": "runs.exporting",
    "fit": "identify.fitting",
    "load_cycle": "cycles.loading",
    "optimal": "paper.whole_cycle",
    "paper_cases": "paper.cases",
    "run": "runs.running",
    "sweep": "studies.sweeping",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'phev' has no attribute {name!r}")
    return getattr(import_module(f"phev.{_HOMES[name]}"), name)
