"""How the engine, the drive and the brakes answer their commands: each gives what is asked, up to a limit, late.

These describe the tested vehicle's interface, gears and all. The vehicle file's tables are drawn from them afterwards.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy.signal import lfilter

from phev.foreign.ports import BRAKE_COMMANDS, DRIVE_COMMANDS, ENGINE_COMMANDS
from phev.identify.draft import draft
from phev.identify.estimation import Errors, Unknown, Values
from phev.identify.log import Floats, Log, Mask
from plant_fmu.components.engine import ENGAGEMENT_SPREAD, engagement
from supervisor.transcription import exact_lag_weight

ROAD_SPEEDS = np.array([0.0, 2.5, 5.0, 7.5, 10.0, 15.0, 22.0, 30.0, 38.0])
MOVING = 0.5
"""In m/s. Below this, a power says nothing of a force."""
SWITCHING_TIME = 0.8
"""In s. The engine is left out of the fit for this long after it is started or stopped."""
COARSE_STEP = 0.5
USUAL_ENGINE_SPEED = 200.0
USUAL_DRIVE_RATIO = 25.0
TORQUE_POINTS = 7


class Part(ABC):
    """All signals are those at the end of each step."""

    lag: str
    """The name of its time constant."""

    def __init__(self, log: Log, commands: tuple[str, ...], measures: tuple[str, ...]) -> None:
        self.log, self.command, self.measure = log, log.any_of(commands), log.any_of(measures)
        self.is_share = (self.command or "").startswith("u_")
        self.stepwise = "f_wheels" in log and log.step >= COARSE_STEP
        """A model that follows its trace in long steps has no dynamics, and reports the mean of each step."""
        self.v = np.maximum(log.v if self.stepwise else log["v"], MOVING)

    @abstractmethod
    def unknowns(self, mass: float) -> dict[str, Unknown]: ...

    @abstractmethod
    def limit(self, values: Values) -> Floats: ...

    @abstractmethod
    def request(self, values: Values) -> Floats:
        """A command that is not a share, in the unit of the limit."""

    @abstractmethod
    def measured(self, values: Values) -> Floats: ...

    def usable(self, values: Values) -> Mask:
        return self.log.held(self.log["v"] > MOVING, 0)

    def asked(self, values: Values) -> Floats:
        return self.share * self.limit(values) if self.is_share else self.request(values)

    @property
    def share(self) -> Floats:
        return np.clip(self.log[str(self.command)], 0, 1)

    def modelled(self, values: Values) -> Floats:
        limit = self.limit(values)
        return self.lagged(np.clip(self.asked(values), -limit, limit), values[self.lag])

    def given(self, values: Values) -> Floats:
        """What the part gave: the measurement, if there is one."""
        return self.measured(values) if self.measure else self.modelled(values)

    def at_limit(self, values: Values) -> Mask:
        if not self.command:
            return np.zeros(len(self.log), dtype=bool)
        beyond = np.abs(self.share) > 0.99 if self.is_share else np.abs(self.asked(values)) > 1.05 * self.limit(values)
        return self.log.held(beyond, 0) & self.usable(values)

    def errors(self, values: Values, usable: Mask) -> Errors:
        measured = self.measured(values)
        return Errors((self.modelled(values) - measured)[usable], 0.005 * np.abs(measured).max() + 1e-9)

    def lagged(self, target: Floats, lag: float) -> Floats:
        kept = np.exp(-self.log.step / lag)
        return lfilter([1 - kept], [1, -kept], target)

    def mean(self, signal: Floats, values: Values) -> Floats:
        """Over each step, for a signal that lags as this part does."""
        before = signal if self.stepwise else self.log.before(signal)
        return before + exact_lag_weight(float(values[self.lag]), self.log.step) * (signal - before)


class Engine(Part):
    """Its signals are powers."""

    lag = "engine_lag"

    def __init__(self, log: Log) -> None:
        super().__init__(log, ENGINE_COMMANDS, ("p_ice", "tau_ice"))
        self.by_road_speed = "w_ice" not in log or (self.is_share and "mode" in log)
        """Whether the limit is known by road speed, and not by the engine's."""
        switch = log.any_of(("engine_running", "engine_on"))
        self.on = log[switch] > 0.5 if switch else log[str(self.command or self.measure)] > 0
        self.settled = log.held(self.on, SWITCHING_TIME) | log.held(~self.on, SWITCHING_TIME)

    def speeds_seen(self) -> Floats:
        """The points of the torque curve, over the measured speeds at which the engine ran."""
        speed = self.log.columns.get("w_ice", np.zeros(len(self.log)))
        running = speed[self.log.held(self.on, 2 * SWITCHING_TIME) & (speed > 0)]
        low, high = np.quantile(running, [0.005, 1.0]) if running.size else [USUAL_ENGINE_SPEED] * 2
        return np.linspace(max(low, 10.0), max(high, 1.2 * low, 20.0), TORQUE_POINTS)

    def unknowns(self, mass: float) -> dict[str, Unknown]:
        usual = {"engine_speeds": np.full(ROAD_SPEEDS.size, USUAL_ENGINE_SPEED)}
        power = self.measured(usual) if self.measure else None if self.is_share else self.request(usual)
        # From below, since a limit above every request has no gradient.
        torque = 0.08 * mass if power is None else _typical(power / np.maximum(self.speed(usual), 10))
        unknowns = {self.lag: Unknown(0.3, 1.0, 0.03, 5.0)}
        if not self.by_road_speed:
            return unknowns | {"engine_torque": Unknown(np.full(TORQUE_POINTS, torque), 2.0, 1.0, 1e5, roughness=0.1)}
        speeds = Unknown(usual["engine_speeds"], 1.0, 10.0, 2000.0, roughness=0.2)
        return unknowns | {"engine_torque": Unknown(torque, 2.0, 1.0, 1e5), "engine_speeds": speeds}

    def speed(self, values: Values) -> Floats:
        return np.maximum(self.log["w_ice"], 0) if "w_ice" in self.log else self._speed_by_road(values)

    def limit(self, values: Values) -> Floats:
        if self.by_road_speed:
            return values["engine_torque"] * self._speed_by_road(values)
        return self.speed(values) * np.interp(self.speed(values), values["torque_speeds"], values["engine_torque"])

    def request(self, values: Values) -> Floats:
        return np.maximum(self.log[str(self.command)], 0) * (self.speed(values) if self.command == "tau_ice_ref" else 1)

    def measured(self, values: Values) -> Floats:
        return self.log[str(self.measure)] * (self.speed(values) if self.measure == "tau_ice" else 1)

    def modelled(self, values: Values) -> Floats:
        # What lags is the torque, if there is a gearbox to make the speed jump.
        speed = 1.0 if self.by_road_speed else np.maximum(self.speed(values), 1.0)
        target = self.on * np.minimum(self.asked(values), self.limit(values))
        target = target * engagement(draft(values).cvt, self.log.v)
        return self.on * speed * self.lagged(target / speed, values[self.lag])

    def usable(self, values: Values) -> Mask:
        """Where the engine is off, or running and coupled to the wheels."""
        coupled = self.log["v"] > (1 + ENGAGEMENT_SPREAD) * values["cvt_engage_speed"]
        return super().usable(values) & self.settled & (~self.on | self.log.held(coupled, SWITCHING_TIME))

    def _speed_by_road(self, values: Values) -> Floats:
        return np.interp(self.log["v"], ROAD_SPEEDS, values["engine_speeds"])


class Drive(Part):
    """Its signals are torques."""

    lag = "drive_lag"
    LIMITS = ("motoring_torque", "motoring_power", "generating_torque", "generating_power", "drive_droop")

    def __init__(self, log: Log) -> None:
        super().__init__(log, DRIVE_COMMANDS, ("tau_ed", "p_ed"))
        signal = self.share if self.is_share else log[str(self.command or self.measure)]
        self.generating = signal < 0

    @property
    def share(self) -> Floats:
        share = np.clip(self.log["u_ed"], -1, 1)
        return np.where(self.log["mode"] > 0.5, -np.abs(share), share) if "mode" in self.log else share

    def unknowns(self, mass: float) -> dict[str, Unknown]:
        usual = {"drive_ratio": USUAL_DRIVE_RATIO}
        torque = self.measured(usual) if self.measure else None if self.is_share else self.request(usual)
        speed = self.speed(usual)
        if torque is None:
            torque = 1.5 * mass * self.v / speed * np.minimum(1, 8 / self.v)
        most_torque, most_power = _typical(np.abs(torque)), _typical(np.abs(torque) * speed) / 2
        unknowns = {self.lag: Unknown(0.03, 1.0, 0.002, 1.0), "drive_droop": Unknown(1.0, 0.1, 0.5, 2.0)}
        for mode in ("motoring", "generating"):
            unknowns[f"{mode}_torque"] = Unknown(most_torque, 2.0, 0.1, 1e5)
            unknowns[f"{mode}_power"] = Unknown(most_power, 2.0, 10.0, 1e7)
        return unknowns | ({} if "w_ed" in self.log else {"drive_ratio": Unknown(USUAL_DRIVE_RATIO, 1.0, 0.5, 100.0)})

    def speed(self, values: Values) -> Floats:
        return np.maximum(np.abs(self.log["w_ed"]), 1e-3) if "w_ed" in self.log else values["drive_ratio"] * self.v

    @staticmethod
    def limit_at(values: Values, mode: str, speed: Floats) -> Floats:
        """A constant torque up to the base speed, then a power that is constant if the droop is 1."""
        torque = values[f"{mode}_torque"]
        return torque * np.minimum(values[f"{mode}_power"] / (torque * speed), 1) ** values["drive_droop"]

    def limit(self, values: Values) -> Floats:
        motoring, generating = (self.limit_at(values, mode, self.speed(values)) for mode in ("motoring", "generating"))
        return np.where(self.generating, generating, motoring)

    def request(self, values: Values) -> Floats:
        return self._torque(str(self.command), values)

    def measured(self, values: Values) -> Floats:
        return self._torque(str(self.measure), values)

    def force(self, torque: Floats, values: Values) -> Floats:
        """At the shaft, referred to the road, as the mean over each step."""
        ratio = self.speed(values) / self.v
        return self.mean(torque, values) * (ratio + self.log.before(ratio)) / 2

    def _torque(self, port: str, values: Values) -> Floats:
        if port.startswith("tau"):
            return self.log[port]
        return self.log[port] * (self.v > MOVING) / self.speed(values)


class Brake(Part):
    """Its signals are forces."""

    lag = "brake_lag"

    def __init__(self, log: Log) -> None:
        super().__init__(log, BRAKE_COMMANDS, ("p_fr",))

    def unknowns(self, mass: float) -> dict[str, Unknown]:
        known = self.measured({}) if self.measure else self.request({}) if self.command and not self.is_share else None
        force = 8 * mass if known is None or self.is_share else _typical(known)
        return {self.lag: Unknown(0.05, 1.0, 0.002, 1.0), "brake_force": Unknown(max(force, 100), 2.0, 100.0, 2e6)}

    def limit(self, values: Values) -> Floats:
        return np.full(len(self.log), values["brake_force"])

    def request(self, values: Values) -> Floats:
        return np.maximum(self.log[str(self.command)], 0) / (self.v if self.command == "p_fr_ref" else 1)

    def measured(self, values: Values) -> Floats:
        return self.log["p_fr"] / self.v

    def given(self, values: Values) -> Floats:
        return super().given(values) if self.command or self.measure else np.zeros(len(self.log))


def _typical(sizes: Floats) -> float:
    """A large one among those that are not zero."""
    return float(np.quantile(sizes[sizes > 0], 0.7)) if (sizes > 0).any() else 1.0
