"""Detection delay beside the exact likelihood ratio test: `python -m benchmarks.delay`.

The exact test takes the greatest score over all windows that end now, as FOCuS does. Both tests
look upwards only, raise one false alarm in 100,000 readings, and see the same noise.
"""

import argparse
import math

import numba
import numpy as np

import scanmon

PERIOD = 100_000
LONGEST = 16_384
SHIFTS = (0.05, 0.1, 0.25, 0.5, 1, 2, 3)


@numba.njit
def first_alarm(values: np.ndarray, threshold: float) -> int:
    """The best window starts at a corner of the lower convex hull of the prefix sums."""
    counts, sums = np.zeros(4096), np.zeros(4096)
    corners, total = 1, 0.0
    for count in range(1, len(values) + 1):
        total += values[count - 1]
        while corners > 1 and (total - sums[corners - 1]) * (
            counts[corners - 1] - counts[corners - 2]
        ) <= (sums[corners - 1] - sums[corners - 2]) * (count - counts[corners - 1]):
            corners -= 1
        if total <= sums[0]:
            corners = 0
        for corner in range(corners):
            if (total - sums[corner]) ** 2 >= threshold**2 * (count - counts[corner]):
                return count - 1
        counts[corners], sums[corners] = count, total
        corners += 1
    return len(values)


def exact_threshold(random: np.random.Generator, alarms: int) -> float:
    threshold = 4.5
    for wanted in (alarms // 8, alarms):
        readings = raised = 0
        while raised < wanted:
            noise = random.standard_normal(20 * PERIOD)
            readings += len(noise)
            while (alarm := first_alarm(noise, threshold)) < len(noise):
                raised, noise = raised + 1, noise[alarm + 1 :]
        threshold += math.log(raised * PERIOD / readings) / threshold  # the tail's slope
    return threshold


def delays(shift: float, runs: int, threshold: float, calibrations: list[str]) -> np.ndarray:
    """By run and test, the exact one first. Runs with an alarm before the shift are left out."""
    random = np.random.default_rng(round(100 * shift))
    monitors = [
        scanmon.Monitor(
            name="delay",
            interval="1s",
            false_alarms=f"1/{PERIOD}s",
            direction="up",
            max_window=LONGEST,
            calibration=calibration,
            baseline={"mean": 0, "sd": 1},
            silence="off",
        )
        for calibration in calibrations
    ]
    found = []
    for run in range(runs):
        onset = random.integers(1000, 3000)
        values = random.standard_normal(onset + math.ceil(110 / shift**2))
        values[onset:] += shift
        times = 1_700_000_000 + np.arange(len(values))
        alarms = [first_alarm(values, threshold)]
        for monitor in monitors:
            alerts = monitor.update(run, times, values)
            alarms.append(alerts[0].detected_at.timestamp() - times[0] if alerts else len(values))
        if min(alarms) >= onset:
            found.append(np.array(alarms) - onset + 1)
    return np.array(found)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3000)
    parser.add_argument("--calibrations", nargs="+", default=["blocked", "sac", "scan"])
    options = parser.parse_args()
    threshold = exact_threshold(np.random.default_rng(0), alarms=2000)
    means = np.array(
        [delays(shift, options.runs, threshold, options.calibrations).mean(0) for shift in SHIFTS]
    )
    print(f"The exact test's threshold is {threshold:.3f}.")
    print("| shift (σ) |", " | ".join(map(str, SHIFTS)), "|")
    print("| exact test, readings |", " | ".join(f"{mean:,.1f}" for mean in means[:, 0]), "|")
    for name, column in zip(options.calibrations, means.T[1:], strict=True):
        print(f"| {name} |", " | ".join(f"{ratio:.2f}" for ratio in column / means[:, 0]), "|")


if __name__ == "__main__":
    main()
