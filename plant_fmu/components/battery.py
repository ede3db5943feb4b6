"""The battery. Discharge and charge power are both positive here, and at most one is not zero in the plant."""

import numpy as np

from plant_fmu.block import Expr
from plant_fmu.maths import clip, fmax, fmin, log, sqrt
from plant_fmu.vehicle import Battery, BatteryLaw

CUT_OFF = 0.02
"""The pack's limits fade to zero over this much SOC at either end, whatever their tables say."""


def soc_factor(law: BatteryLaw, soc: Expr, p_bat: Expr) -> Expr:
    """Rated energy moved for each joule at the terminals. `p_bat` is negative when charging."""
    return log(law.d2 + law.d1 * soc) + law.d3 * p_bat + law.d4


def soc_rate(battery: Battery, soc: Expr, p_discharge: Expr, p_charge: Expr) -> Expr:
    """The law that the paper linearises, in 1/s."""
    drawn = soc_factor(battery.discharge, soc, p_discharge) * p_discharge
    stored = soc_factor(battery.charge, soc, -p_charge) * p_charge
    return (stored - drawn) / battery.energy


def linearised_soc_rate(battery: Battery, soc: Expr, p_discharge: Expr, p_charge: Expr) -> Expr:
    """The paper's law, in 1/s. It gains d3·P_nom² at zero power.

    The nominal charging power is the one that makes that gain equal in both modes. Otherwise an optimiser would
    choose its mode for the free energy.
    """
    gain = battery.discharge.d3 * battery.nominal_power**2
    nominal_charge = sqrt(gain / fmax(battery.charge.d3, 1e-30))
    drawn = soc_factor(battery.discharge, soc, 2 * battery.nominal_power) * p_discharge
    stored = soc_factor(battery.charge, soc, -2 * nominal_charge) * p_charge
    return (gain + stored - drawn) / battery.energy


def energy_per_soc(battery: Battery, soc: Expr) -> Expr:
    """What a vanishing current would get out of the pack, in J for each unit of SOC. The audit counts it as stored."""
    return battery.energy / soc_factor(battery.discharge, soc, 0.0)


def loss(battery: Battery, soc: Expr, rate: Expr, p_bat: Expr) -> Expr:
    """The stored energy that does not reach the terminals, or the reverse, in W. `rate` is that of the SOC."""
    return -energy_per_soc(battery, soc) * rate - p_bat


def stored_energy(battery: Battery, soc: float) -> float:
    """The integral of `energy_per_soc` from empty, in J."""
    nodes, weights = np.polynomial.legendre.leggauss(12)
    return float(soc / 2 * weights @ energy_per_soc(battery, soc / 2 * (nodes + 1)))


def max_discharge(battery: Battery, soc: Expr) -> Expr:
    """In W at the terminals."""
    return battery.max_discharge.linear(soc) * clip(soc / CUT_OFF, 0.0, 1.0)


def max_charge(battery: Battery, soc: Expr) -> Expr:
    """In W at the terminals, and never past the power at which the law stores the most."""
    best = soc_factor(battery.charge, soc, 0.0) / fmax(2 * battery.charge.d3, 1e-30)
    return fmin(battery.max_charge.linear(soc), best) * clip((1 - soc) / CUT_OFF, 0.0, 1.0)
