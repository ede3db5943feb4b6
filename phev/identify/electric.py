"""The drive's efficiency and the battery's law, from the state of charge and, if it is measured, the pack's power."""

from functools import partial
from typing import Any

import numpy as np

from phev.identify.completing import USUAL_DRIVE_EFFICIENCY
from phev.identify.draft import draft
from phev.identify.estimation import Errors, Knowledge, Unknown, Values
from phev.identify.findings import Findings
from phev.identify.log import Floats
from phev.identify.motion import Motion
from phev.identify.track import NOMINAL_SOC
from plant_fmu.components import battery, drive

EFFICIENCY_SPEEDS = np.array([1.0, 4.0, 8.0, 15.0, 25.0, 38.0])
"""In m/s."""
WINDOWS = (2.0, 20.0)
"""In s. The longer one sees through a state of charge that is reported in coarse steps."""
MODES = ("motoring", "generating")
USUAL_LOSS = 0.08
"""In the pack, at the drive's largest power."""
LEAST_CHARGING = 0.05
"""Of the largest discharge. A pack that was never charged harder is taken to bear as much as it gave."""
NOTABLE_ACCESSORIES = 0.003
"""Of the drive's largest power."""


class Electric:
    """Without the pack's power, only the sum of its loss and the drive's is seen, and both directions share a law."""

    def __init__(self, motion: Motion) -> None:
        self.motion, self.log = motion, motion.log
        self.sees_terminals = "p_bat" in self.log

    def shaft_power(self, values: Values) -> Floats:
        return self.motion.f_shaft(values) * self.log.v

    def terminal_power(self, values: Values, p_shaft: Floats) -> Floats:
        """Without the accessories."""
        curves = {mode: partial(np.interp, xp=EFFICIENCY_SPEEDS, fp=self.efficiency(values, mode)) for mode in MODES}
        machine = draft({}).drive.model_copy(update={"ratio": 1.0, **curves})
        drawn = drive.motoring_input(machine, np.maximum(p_shaft, 0), self.log.v)
        return drawn - drive.generating_output(machine, np.maximum(-p_shaft, 0), self.log.v)

    def efficiency(self, values: Values, mode: str) -> Floats:
        return values[f"{mode if self.sees_terminals else MODES[0]}_efficiency"]

    def laws(self, values: Values) -> dict[str, float]:
        """The paper's coefficients, scaled so that the pack's energy is what a small current draws at nominal SOC."""
        d1 = values["soc_slope"] - 1
        d4 = 1 - np.log(1 + d1 * NOMINAL_SOC)
        d3 = values["discharge_loss"], values["charge_loss" if self.sees_terminals else "discharge_loss"]
        shortfall = 1 - values["charge_acceptance"] if self.sees_terminals else 0.0
        laws = {"discharge": (d1, 1.0, d3[0], d4), "charge": (d1, 1.0, d3[1], d4 - shortfall)}
        return {f"battery_{name}_d{i}": d for name, law in laws.items() for i, d in enumerate(law, start=1)}

    def identify(self, knowledge: Knowledge) -> None:
        log, p_shaft = self.log, self.shaft_power(knowledge.values)
        most = max(float(np.quantile(np.abs(p_shaft), 0.99)), 100.0)
        everywhere = np.ones(len(log), dtype=bool)
        windows, soc_rate = [log.windows(everywhere, seconds) for seconds in WINDOWS], log.rate("soc")
        efficiency = Unknown(np.full(EFFICIENCY_SPEEDS.size, USUAL_DRIVE_EFFICIENCY), 0.15, 0.3, 1.0, roughness=0.07)
        loss = Unknown(USUAL_LOSS / most, 1.0, 1e-4 / most, 0.45 / most)
        machine = {"motoring_efficiency": efficiency, "accessories": Unknown(0.005 * most, 3.0, 1e-3, most)}
        moved = [np.abs(signal[windows[1]].mean(axis=1)).sum() for signal in (p_shaft, soc_rate)]
        pack = {
            "battery_energy": Unknown(float(np.clip(moved[0] / max(moved[1], 1e-12), 1e5, 1e10)), 1.0, 1e5, 1e10),
            "soc_slope": Unknown(0.85, 0.2, 0.55, 1.5),
            "discharge_loss": loss,
        }
        resolution = 0.002 * most / pack["battery_energy"].guess

        def pack_errors(values: Values, p_bat: Floats) -> list[Errors]:
            law = draft({**values, **self.laws(values)}).battery
            wrong = battery.soc_rate(law, log["soc"], np.maximum(p_bat, 0), np.maximum(-p_bat, 0)) - soc_rate
            return [Errors(wrong[rows].mean(axis=1), float(resolution)) for rows in windows]

        # The drive's limit shows in the charge too, where no gear change hides it and no driver makes up for it.
        drive_part, misfit = self.motion.drive, self.motion.misfit(knowledge.values)
        limits = {} if drive_part.measure else drive_part.unknowns(knowledge.values["mass"])
        machine |= {name: unknown for name, unknown in limits.items() if name in drive_part.LIMITS}

        def in_motion(values: Values) -> list[Errors]:
            return misfit(values) if limits else []

        def charge_errors(values: Values) -> list[Errors]:
            p_bat = self.terminal_power(values, self.shaft_power(values)) + values["accessories"]
            return pack_errors(values, p_bat) + in_motion(values)

        loaded = drive_part.usable(knowledge.values) & ((np.abs(p_shaft) > 0.1 * most) | (np.abs(p_shaft) < 1))

        def terminal_errors(values: Values) -> list[Errors]:
            p_bat = self.terminal_power(values, drive_part.given(values) * drive_part.speed(values))
            return [Errors((p_bat + values["accessories"] - log["p_bat"])[loaded], 0.002 * most), *in_motion(values)]

        if not self.sees_terminals:
            knowledge.learn(machine | pack, charge_errors)
            return
        knowledge.learn(machine | {"generating_efficiency": efficiency}, terminal_errors)
        pack |= {"charge_loss": loss, "charge_acceptance": Unknown(0.99, 0.05, 0.7, 1.0)}
        knowledge.learn(pack, lambda values: pack_errors(values, drive_part.mean(log["p_bat"], values)))

    def tables(self, values: Values, ratio: float, findings: Findings) -> tuple[dict[str, Any], dict[str, Any]]:
        """The drive's efficiency curves, and the battery."""
        log, p_shaft = self.log, self.shaft_power(values)
        p_bat = log["p_bat"] if self.sees_terminals else self.terminal_power(values, p_shaft)
        p_bat = p_bat[log.windows(np.ones(len(log), dtype=bool), 0.5)].mean(axis=1)
        out, back = max(p_bat.max(), 100.0), max(-p_bat.min(), 100.0)
        if back < LEAST_CHARGING * out:
            back = out
        laws = self.laws(values)
        pack: dict[str, Any] = {
            "energy": values["battery_energy"],
            "nominal_power": out / 2,
            "max_discharge": {"soc": [0, 1], "power": [out, out]},
            "max_charge": {"soc": [0, 1], "power": [back, back]},
        }
        for name in ("discharge", "charge"):
            pack[name] = {f"d{i}": laws[f"battery_{name}_d{i}"] for i in range(1, 5)}
        self._record(values, out, findings)
        curves = {m: {"speed": ratio * EFFICIENCY_SPEEDS, "efficiency": self.efficiency(values, m)} for m in MODES}
        return curves, pack

    def _record(self, values: Values, most: float, findings: Findings) -> None:
        knowledge, soc = findings.knowledge, self.log["soc"]
        shared = "without p_bat, only the sum of the drive's loss and the pack's is fitted"
        how = "the state of charge against the " + ("pack's power" if self.sees_terminals else "drive's work")
        for mode, name in zip(MODES, ("discharge", "charge"), strict=True):
            if self.sees_terminals:
                seen = knowledge.is_identified(f"{mode}_efficiency") and "p_ed" not in self.log.stand_ins
                findings.record(f"drive.{mode}", seen, "the pack's power against the drive's")
                findings.record(f"battery.{name}.d3", knowledge.is_identified(f"{name}_loss"), how)
            else:
                findings.assumed(f"drive.{mode}", shared)
                findings.assumed(f"battery.{name}.d3", shared)
            findings.record(f"battery.{name}.d1", knowledge.is_identified("soc_slope"), how, "SOC varied too little")
            findings.chosen(f"battery.{name}.d2", "only its ratio to d1 matters")
            findings.assumed(
                f"battery.max_{name}",
                f"the pack's limit cannot be told from the drive's; the most seen, at SOC {soc.min():.2f} to "
                f"{soc.max():.2f}",
            )
        findings.chosen("battery.discharge.d4", f"the energy is what a small current draws at SOC {NOMINAL_SOC}")
        findings.chosen("battery.nominal_power", "half of the largest discharge power")
        findings.estimated("battery.energy", how)
        findings.record(
            "battery.charge.d4", knowledge.is_identified("charge_acceptance"), how, "no charge is taken to be lost"
        )
        if knowledge.is_identified("accessories") and values["accessories"] > NOTABLE_ACCESSORIES * most:
            findings.notes.append(
                f"The pack loses about {values['accessories']:.0f} W whatever the drive does. Our model has no such "
                "load, so it shows in the error of the charge, and the supervisor makes it up by feedback."
            )
