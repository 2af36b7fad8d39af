"""Region incidents on real networks, and how soon a planted shift is found.

    python -m benchmarks.network.real DATA

DATA holds metr-la/{los_speed,graph_sensor_locations,los_adj}.csv
and molene/{readings,stations}.csv.
"""

import argparse
import csv
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.network import Run, overlap, plan_of
from scanmon.stats.regions import on_sphere

HORIZON = 48  # ticks that a planted shift lasts


class Data(NamedTuple):
    title: str
    names: list[str]
    table: np.ndarray
    start: int
    interval: str
    network: dict
    patch: int  # sensors in a planted shift


def metr_la(folder, shape):
    names, *rows = csv.reader((folder / "los_speed.csv").read_text().splitlines())
    network = {"sensors": str(folder / "graph_sensor_locations.csv"), "shape": shape}
    if shape == "graph":
        network["edges"] = str(folder / "los_adj.csv")
    return Data(f"metr-la {shape}", names, np.array(rows, float), 1330560000, "5m", network, 15)


def molene(folder, column):
    rows = [
        r for r in csv.DictReader((folder / "readings.csv").read_text().splitlines()) if r[column]
    ]
    names, sensors = np.unique([row["station"] for row in rows], return_inverse=True)
    hours = np.array([row["time"] for row in rows], "datetime64[h]").astype(int)
    table = np.full((np.ptp(hours) + 1, len(names)), np.nan)
    table[hours - hours.min(), sensors] = [float(row[column]) for row in rows]
    network = {"sensors": str(folder / "stations.csv")}
    return Data(
        f"molene {column}", names.tolist(), table, int(hours.min()) * 3600, "1h", network, 8
    )


def first_alert(run, data, patch, shift, kind):
    """The first alert of this kind that is mostly about the patch, or None."""
    table = data.table[run.ticks : run.ticks + HORIZON + 2].copy()
    table[:, patch] += shift
    planted, direction = {data.names[i] for i in patch}, "up" if shift[0] > 0 else "down"
    fork = run.fork()
    for part in np.split(table, [4, 16]):
        for alert in fork.feed(part):
            named = set(alert.members or [alert.sensor])
            is_about = 2 * len(named & planted) >= min(len(named), len(planted))
            is_timely = 0 <= run.tick_of(alert) - run.ticks < HORIZON
            if alert.kind == kind and alert.direction == direction and is_about and is_timely:
                return run.tick_of(alert) - run.ticks + 1, overlap(named, planted)
    return None


def measure(data, sizes, trials):
    plan = plan_of(interval=data.interval, network=data.network)
    alone = plan_of(interval=data.interval, fleet_size=len(data.names))
    runs = {
        "region": Run(plan, data.names, data.start),
        "shift": Run(alone, data.names, data.start),
    }
    layout = plan.network.layout
    placed = np.array([i for i, name in enumerate(data.names) if name in layout.number_of])
    points = on_sphere(*layout.positions[[layout.number_of[data.names[i]] for i in placed]].T)
    random, spread, ticks = np.random.default_rng(0), np.nanstd(data.table, axis=0), len(data.table)
    found = {(size, kind): [] for size in sizes for kind in runs}
    incidents = {kind: [] for kind in runs}
    for onset in [*np.linspace(ticks // 2, ticks - HORIZON - 2, trials, dtype=int), ticks]:
        for kind, run in runs.items():
            incidents[kind] += [
                a for a in run.feed(data.table[run.ticks : onset]) if a.kind == kind
            ]
        if onset < ticks:
            distances = np.linalg.norm(points - random.choice(points), axis=1)
            patch, sign = placed[np.argsort(distances)[: data.patch]], random.choice([-1, 1])
            for (size, kind), results in found.items():
                shift = sign * (size * spread[patch] + 1e-9)
                results.append(first_alert(runs[kind], data, patch, shift, kind))

    days = ticks * runs["region"].seconds / 86400
    at = [runs["region"].tick_of(alert) for alert in incidents["region"]]
    print(f"{data.title}: {len(at)} region incidents in {days:.0f} days, at ticks {at}")
    print(f"  single sensors alone: {len(incidents['shift'])} incidents")
    for (size, kind), results in found.items():
        hits = [result for result in results if result]
        delay = np.mean([result[0] if result else HORIZON for result in results])
        members = (
            f", overlap {np.mean([hit[1] for hit in hits]):.2f}" * (kind == "region")
            if hits
            else ""
        )
        print(
            f"  {size} sd, {kind:6}: {len(hits):2} of {trials} found, delay {delay:4.1f}{members}"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--trials", type=int, default=40)
    parser.add_argument("--sizes", type=float, nargs="*", default=[0.5, 1])
    parser.add_argument("--speeds", nargs="*", default=["ball"], help="shapes for metr-la")
    parser.add_argument("--weather", nargs="*", default=["temp_K"], help="columns of molene")
    arguments = parser.parse_args()
    print(f"A shift that is not found counts as a delay of {HORIZON} ticks.")
    for shape in arguments.speeds:
        measure(metr_la(arguments.data / "metr-la", shape), arguments.sizes, arguments.trials)
    for column in arguments.weather:
        measure(molene(arguments.data / "molene", column), arguments.sizes, arguments.trials)


if __name__ == "__main__":
    main()
