"""Pointing error and reacquisition of the simulated tracker under the real host logic.

    python benchmarks/tracker_pointing.py

Bends of 20 degrees a second, 2 degrees of roll at 1 Hz, and shadows of 5 s that end at every stage of a bend.
The second table changes one thing at a time in the default plant.
Exits with 1 if a case with a compass misses 0.05 degrees rms or 1 s.
"""

import sys

import numpy as np

from sof.simulation.devices.trial import Trial
from tracker_fw_sim.plant import Plant
from tracker_fw_sim.sky import WindingRoad

SHADOWS = 20
# Heading source, compass sentence, GPS rate, sun elevation
CASES = [
    ("PASHR at 10 Hz", "PASHR", 1, 45),
    ("HDT at 10 Hz", "HDT", 1, 15),
    ("HDT at 10 Hz", "HDT", 1, 45),
    ("HDT at 10 Hz", "HDT", 1, 75),
    ("GPS course at 5 Hz", None, 5, 45),
    ("GPS course at 1 Hz", None, 1, 15),
    ("GPS course at 1 Hz", None, 1, 45),
]
# What is changed, and for each value its plant and its shake at 11 Hz
CHANGES = {
    "Photodetector's delay, ms": {ms: (Plant(sensor_delay_s=ms / 1000), 0.0) for ms in (0, 6, 12, 20, 30)},
    "Mirror's resonance, Hz": {hz or "rigid": (Plant(resonance_hz=hz), 0.0) for hz in (None, 60, 40, 25, 18)},
    "Road vibration, deg rms": {deg: (Plant(vibration_deg=deg), 0.0) for deg in (0, 0.05, 0.1, 0.2, 0.3)},
    "Added shake at 11 Hz, deg": {deg: (Plant(), deg) for deg in (0.05, 0.1, 0.2, 0.3)},
    "That shake in place of the vibration": {deg: (Plant(vibration_deg=0), deg) for deg in (0.1, 0.2, 0.3)},
    "Gyro": {"none": (Plant(has_gyro=False), 0.0)},
}


def hard_road(elevation_deg: float = 45, shake_deg: float = 0) -> WindingRoad:
    return WindingRoad(
        sun_elevation_deg=elevation_deg, bend_deg_s=20, roll_amplitude_deg=2, shake_amplitude_deg=shake_deg
    )


def rms_deg(errors_deg: np.ndarray) -> float:
    return float(np.sqrt(np.mean(errors_deg**2)))


def settled_errors_deg(trial: Trial) -> np.ndarray:
    trial.run(10)
    return trial.run(60)


def main() -> int:
    print("| Heading | Sun, deg | Error rms, deg | Worst, deg | Found: median, s | Worst, s |")
    print("|---|---|---|---|---|---|")
    missed = False
    for source, compass, gps_hz, elevation_deg in CASES:
        trial = Trial(hard_road(elevation_deg), compass=compass, gps_hz=gps_hz)
        errors_deg, found_s = settled_errors_deg(trial), []
        for _ in range(SHADOWS):
            trial.shadow(5)
            found_s.append(trial.time_to_find_s(4.07))  # out of step with the bends and with the roll
        print(
            f"| {source} | {elevation_deg} | {rms_deg(errors_deg):.3f} | {errors_deg.max():.3f} "
            f"| {np.median(found_s):.2f} | {max(found_s):.2f} |"
        )
        missed |= compass is not None and (rms_deg(errors_deg) > 0.05 or max(found_s) > 1)
    print("\n| Change | Value: error in degrees rms |\n|---|---|")
    for change, values in CHANGES.items():
        cells = (
            f"{value}: {rms_deg(settled_errors_deg(Trial(hard_road(45, shake_deg), plant=plant))):.3f}"
            for value, (plant, shake_deg) in values.items()
        )
        print(f"| {change} | {'; '.join(cells)} |")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
