"""From a trace to the figures of a run. What a plant cannot supply is None."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from phev.master.fmu import STEP_TOLERANCE
from phev.master.stepping import Recording, Trace
from phev.runs import tracking
from phev.runs.correction import corrected_fuel
from phev.runs.record import record
from phev.runs.setup import Setup
from plant_fmu.audit import Audit, energy_audit
from plant_fmu.vehicle import Vehicle
from supervisor.situation import SOLVE_FAILED

VERSION = 1
MILE, GALLON, LITRE = 1609.344, 3.785411784e-3, 1e-3
SOC_FINAL_MISS = 0.03
NET_CHANGE_LIMIT = 0.01
"""The battery's net energy as a share of the fuel's, up to which SAE J1711 calls a run charge-sustaining."""
LISTED_STRETCHES = 100


def driven_vehicle(setup: Setup) -> Vehicle:
    """Our plant's vehicle. For a foreign plant, the supervisor's model is all that we know."""
    return setup.vehicle_of("plant" if setup.plant is None else "supervisor")


def audit_of(setup: Setup, trace: Trace) -> Audit | None:
    """Only our plant reports its losses."""
    return energy_audit(driven_vehicle(setup), {}, trace) if setup.plant is None else None


def summarise(setup: Setup, recording: Recording) -> dict[str, Any]:
    """The content of summary.json."""
    trace, cycle = recording.trace, setup.cycle
    time, v, soc = trace["time"], trace["v"], trace["soc"]
    distance = trace["distance"] - trace["distance"][0] if "distance" in trace else _integral(v, time)
    error = v - np.interp(time, cycle.time, cycle.speed)
    behind = tracking.stretches_behind(cycle, time, v, distance)
    deciding = _deciding(trace, setup.sample_time)
    step_times = recording.step_times[deciding] if recording.step_times.size else np.empty(0)
    audit = audit_of(setup, trace)
    figures = {
        "duration_s": float(time[-1]),
        "distance_m": float(distance[-1]),
        **_fuel_figures(driven_vehicle(setup), trace, float(distance[-1])),
        "soc_start": float(soc[0]),
        "soc_end": float(soc[-1]),
        "soc_min": float(soc.min()),
        "soc_max": float(soc.max()),
        "speed_error_rms_mps": float(np.sqrt(np.mean(error**2))),
        "speed_error_max_mps": float(np.abs(error).max()),
        "time_behind_s": float(sum(stretch["end_s"] - stretch["start_s"] for stretch in behind)),
        "engine_starts": _engine_starts(trace),
        "mode_switches": int(np.count_nonzero(np.diff(trace["mode"][1:] > 0.5))) if "mode" in trace else None,
        "solver_fallbacks": _fallbacks(trace, deciding),
        "step_time_median_s": float(np.median(step_times)) if step_times.size else None,
        "step_time_max_s": float(step_times.max()) if step_times.size else None,
        "energy_residual": audit and audit.residual,
    }
    worst = sorted(behind, key=lambda stretch: -stretch["shortfall_max_mps"])[:LISTED_STRETCHES]
    return {
        "version": VERSION,
        "cycle": cycle.name,
        "strategy": setup.strategy,
        "vehicle": setup.vehicle.name,
        **figures,
        "fell_behind": sorted(worst, key=lambda stretch: stretch["start_s"]),
        "warnings": [*setup.warnings, *_warnings(setup, figures, behind, int(deciding.sum())), *recording.warnings],
        "notes": list(cycle.notes),
        "setup": record(setup),
    }


def _fuel_figures(vehicle: Vehicle, trace: Trace, distance: float) -> dict[str, float | None]:
    fuel = corrected = net_change = None
    if "fuel" in trace:
        fuel = float(trace["fuel"][-1] - trace["fuel"][0])
    elif "p_fuel" in trace:
        fuel = float(np.trapezoid(trace["p_fuel"], trace["time"]) / vehicle.fuel.heating_value)
    if fuel is not None:
        first, last = float(trace["soc"][0]), float(trace["soc"][-1])
        corrected = corrected_fuel(vehicle, fuel, first, last)
        if fuel > 0:
            net_change = (last - first) * vehicle.battery.energy / (fuel * vehicle.fuel.heating_value)

    def mpg(mass: float | None) -> float | None:
        return distance / MILE / (mass / vehicle.fuel.density / GALLON) if mass is not None and mass > 0 else None

    def per_100km(mass: float | None) -> float | None:
        return mass / vehicle.fuel.density / LITRE / (distance / 1e5) if mass is not None and distance > 0 else None

    return {
        "fuel_kg": fuel,
        "fuel_corrected_kg": corrected,
        "mpg": mpg(fuel),
        "mpg_corrected": mpg(corrected),
        "l_per_100km": per_100km(fuel),
        "l_per_100km_corrected": per_100km(corrected),
        "net_energy_change": net_change,
    }


def _deciding(trace: Trace, sample_time: float) -> NDArray[np.bool_]:
    """Which steps opened a sample."""
    if "samples" in trace:
        return np.diff(trace["samples"]) > 0
    return np.diff(np.floor(trace["time"][:-1] / sample_time + STEP_TOLERANCE), prepend=-1) > 0


def _engine_starts(trace: Trace) -> int | None:
    if "engine_starts" in trace:
        return round(trace["engine_starts"][-1] - trace["engine_starts"][0])
    port = next((port for port in ("engine_running", "engine_on") if port in trace), None)
    return None if port is None else int(np.count_nonzero(np.diff((trace[port] > 0.5).astype(int)) > 0))


def _fallbacks(trace: Trace, deciding: NDArray[np.bool_]) -> int | None:
    if "fallbacks" in trace:
        return round(trace["fallbacks"][-1])
    return int(np.count_nonzero(trace["status"][1:][deciding] >= SOLVE_FAILED)) if "status" in trace else None


def _warnings(setup: Setup, figures: dict[str, Any], behind: list[dict[str, float]], decisions: int) -> list[str]:
    warnings = [tracking.describe(behind)] if behind else []
    if figures["solver_fallbacks"]:
        warnings.append(
            f"The supervisor fell back in {figures['solver_fallbacks']} of its {decisions:,} decisions. "
            "The trace's status column shows when."
        )
    if "soc_final" in setup.settings and abs(figures["soc_end"] - float(setup.settings["soc_final"])) > SOC_FINAL_MISS:
        warnings.append(
            f"The trip ended at SOC {figures['soc_end']:.3f}, and soc_final is {setup.settings['soc_final']}. "
            "It may be too short to move that much charge."
        )
    if abs(change := figures["net_energy_change"] or 0) > NET_CHANGE_LIMIT:
        warnings.append(
            f"The battery {'gained' if change > 0 else 'lost'} {abs(change):.1%} of the fuel's energy, "
            "so compare the corrected fuel."
        )
    return warnings


def _integral(rate: NDArray[np.float64], time: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.append(0.0, np.cumsum(np.diff(time) * (rate[1:] + rate[:-1]) / 2))
