"""Fit and drive the tests' geared vehicles on the WLTC, and then as many random ones as are asked for.

python benchmarks/vehicles.py [--random N] [--seed S] [--strategy S]
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np

import phev

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.phev.foreign.garage import CARS, build_car

NAMED = ("MildCity", "Hatch", "Saloon", "Van", "Lorry")


def random_spec(seed: int) -> dict[str, object]:
    """A car of 0.9 to 3 t that has the power for the cycle. Its pack holds 0.7 to 4 Wh for each kg."""
    random = np.random.default_rng(seed)
    draw = random.uniform
    mass, peak_speed, radius = draw(900, 3000), draw(250, 450), draw(0.28, 0.36)
    motor_power, slips = mass * draw(10, 35), draw() < 0.7
    ratios = np.geomspace(draw(12, 16), draw(0.62, 0.8) * peak_speed * radius / 33, random.integers(4, 9))
    return {
        "mass": mass,
        "drag": draw(0.3, 0.45) * (mass / 1400) ** 0.5,
        "radius": radius,
        "gears": tuple(ratios.tolist()),
        "shift_time": float(random.choice([0.0, 0.2, 0.4, 0.7])),
        "shift_speeds": (draw(0.33, 0.4) * peak_speed + 10, draw(0.75, 0.95) * peak_speed),
        "motor_ratio": draw(4, 9) if draw() < 0.5 else None,
        "slips": slips,
        "engine_torque": mass * draw(45, 75) / peak_speed,
        "peak_speed": peak_speed,
        "engine_lag": draw(0.08, 0.7),
        "start_time": draw(0, 0.8),
        "drags": draw() < 0.4,
        "reports_shaft": draw() < 0.3,
        "motor_torque": max(motor_power / draw(150, 300), mass * (0.04 if slips else 0.09)),
        "motor_power": motor_power,
        "capacity": mass * np.exp(draw(np.log(0.7), np.log(4))).item() / 300,
        "accessories": draw(0, 600),
        "brake_force": mass * draw(6, 10),
        "brake_lag": draw(0.03, 0.3),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--random", type=int, default=0, help="random vehicles to drive, in place of the named ones")
    parser.add_argument("--seed", type=int, default=0, help="that of the first of them")
    parser.add_argument("--strategy")
    options = parser.parse_args()
    seeds = range(options.seed, options.seed + options.random)
    specs = {f"Random{seed}": random_spec(seed) for seed in seeds} or {name: CARS[name] for name in NAMED}
    print("vehicle    RMS speed error (m/s)  final SOC  fallbacks  engine starts")
    with tempfile.TemporaryDirectory() as folder:
        for name, spec in specs.items():
            signal_map, model = build_car(Path(folder), name, spec), Path(folder, f"{name}_model.toml")
            phev.fit(signal_map, out=model)
            summary = phev.run("wltc_3b", plant=signal_map, vehicle=model, strategy=options.strategy).summary
            figures = (summary[key] for key in ("speed_error_rms_mps", "soc_end", "solver_fallbacks", "engine_starts"))
            print("{:11}{:21.2f}{:11.3f}{:11}{:15}".format(name, *figures), flush=True)


if __name__ == "__main__":
    main()
