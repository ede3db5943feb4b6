"""The tuning of each layout, and the parameters' defaults from the vehicle's size.

The parameters' own start values are those for the paper's car. `python benchmarks/tuning.py` varies the constants.
"""

from typing import NamedTuple

from plant_fmu.geared_vehicle import SplitVehicle
from plant_fmu.powertrain import Powertrain
from supervisor.static_split import Search


class Tuning(NamedTuple):
    """The constants that differ between layouts."""

    charging_weight: float
    """The equivalence factor starts this far from the one at which assisting pays to that at which charging does."""
    recovered_share: float
    """Of the kinetic energy: what the next stop is expected to bring to the machines. Its charge is counted already."""
    route_gain: float
    """An error from a route plan's SOC counts this many times one from the nominal SOC."""
    ramp_weight: float
    """On the squared change of engine power, in kW. The midpoint misses the fuel that power swinging about it costs."""
    start_margin: float
    stop_margin: float
    """In starts. What a start or a stop costs beyond the table of costs to go, which knows no lag or dwell time."""
    search: Search
    """The splits that `economy`'s first stage tries. The second refines the best one."""
    smoothing: float = 0.0
    """At speed, the first stage expects the second to cut each corner of the reference by this share of its bend."""
    run_up: float = 0.0
    """In starts. What a free engine loses in coming up to its speed and down again, beyond the fuel of its start."""
    band_energy: float = 550.0
    """In J/kg. The SOC may stray by this much energy, about that of the car at 30 m/s, before its feedback stiffens."""
    band_share: float = 0.6
    """The most that this band takes of the SOC that lies between the nominal one and the nearer limit."""
    band_gain: float = 0.06
    """At its slope, the soft feedback changes the equivalence factor by this share across the band."""
    saturation: float | None = None
    """The soft feedback levels off at an error of this share of the band."""
    break_even_load: float | None = None
    """In W at the road, for `REFERENCE_MASS`. In place of `charging_weight`: the engine just pays from this load on."""


CVT = Tuning(0.14, 0.467, 1.0, 1e-3, 0.12, 0.06, Search((0.0, 0.12, 0.35, 1.0, -0.25, -0.6)))
GEARED = Tuning(0.45, 0.15, 3.0, 2e-3, -0.07, 0.15, Search((1.0,), load=0.72), smoothing=0.2)
POWER_SPLIT = GEARED._replace(
    charging_weight=0.3, start_margin=0.0, stop_margin=0.0, band_energy=1100.0, band_share=0.8, saturation=0.5
)
SERIES = POWER_SPLIT._replace(stop_margin=-0.15, run_up=0.75, break_even_load=12e3)
"""Both are from `python benchmarks/free_engine_tuning.py`. A free engine runs seldom and near its best load, so the SOC
has to swing widely at a steady price. A power split that starts less readily lets its SOC sink, and then has to charge
at light load."""
CRUISE_SPEED = 15.0
REFERENCE_MASS = 1900.0
"""In kg: that of the paper's car."""
REFERENCE_ENERGY = 16.8e6
"""In J: that of its pack."""
USUAL_LOAD = 8.0
"""In W/kg. With nothing better to go by, the car will need the gear that the shift schedule gives for this load."""
START_POWER = 6.5
"""In W/kg. `rule` starts the engine from this load."""
START_PAYBACK = 3.0
"""In s, for `ecms`."""


def tuning_of(powertrain: Powertrain) -> Tuning:
    if powertrain.soc_window is None:
        return CVT
    if isinstance(powertrain.vehicle, SplitVehicle):
        return POWER_SPLIT
    return SERIES if powertrain.is_free(powertrain.modes[0]) else GEARED


def size_of(powertrain: Powertrain) -> float:
    """The vehicle's mass over that of the car for which the weights were set. A CVT vehicle keeps those."""
    return 1.0 if powertrain.soc_window is None else powertrain.mass / REFERENCE_MASS


def defaults_for(powertrain: Powertrain, starts: dict[str, float]) -> dict[str, float]:
    """The parameters' `starts`, with those that suit `powertrain` in place of the paper's car's."""
    if powertrain.soc_window is None:
        return starts
    (low, nominal, high), size, tuning = powertrain.soc_window, size_of(powertrain), tuning_of(powertrain)
    band, rule_band = (
        min(t.band_energy * powertrain.mass / powertrain.pack_energy, t.band_share * min(nominal - low, high - nominal))
        for t in (tuning, GEARED)
    )
    load = START_POWER * powertrain.mass / float(powertrain.rated_power(CRUISE_SPEED))
    derived = {
        "soc_min": low,
        "soc_nominal": nominal,
        "soc_max": high,
        "soc_band": band,
        "deplete_first": int(powertrain.plug_in),
        "soc_gain": tuning.band_gain / band,
        "recovered_share": tuning.recovered_share,
        "start_load": min(load, 1),
        "stop_load": min(load / 5, 1),
        "threshold_gain": 0.3 * load / rule_band,
        "start_payback": START_PAYBACK,
        "charge_band": 0.3 * rule_band,
        "charge_gain": 0.6 * load / rule_band,
    }
    scales = {"c_speed": size, "c_bat": powertrain.pack_energy / REFERENCE_ENERGY / size}
    squared_powers = ("c_ice", "c_fr", "c_cvt", "c_cdd", "c_ed", "c_bat_loss")
    scales |= {name: size**-2 for name in starts if name.startswith(squared_powers)}
    return {name: derived.get(name, start * scales.get(name, 1.0)) for name, start in starts.items()}
