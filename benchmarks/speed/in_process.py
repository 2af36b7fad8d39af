"""One run of `scanmon.Monitor` with a learned baseline. It prints the CPU seconds a reading."""

import time

import numpy as np

import scanmon

SENSORS = 10_000
ROUNDS_A_CALL = 5
WARM_UP_CALLS, CALLS = 80, 400
ROUNDS = (WARM_UP_CALLS + CALLS) * ROUNDS_A_CALL


def cost():
    monitor = scanmon.Monitor(name="fleet", interval="10s")
    random = np.random.default_rng(0)
    names = np.tile([f"sensor-{number:05}" for number in range(SENSORS)], ROUNDS_A_CALL)
    rounds = np.repeat(np.arange(ROUNDS_A_CALL), SENSORS)
    spent = []
    for call in range(WARM_UP_CALLS + CALLS):
        times = np.datetime64("2024-01-01T00:00:00") + 10 * (call * ROUNDS_A_CALL + rounds)
        values = random.normal(0, 1, len(names))
        started = time.process_time()
        monitor.update(names, times, values)
        spent.append(time.process_time() - started)
    return sum(spent[WARM_UP_CALLS:]) / (CALLS * len(names))


if __name__ == "__main__":
    print(cost())
