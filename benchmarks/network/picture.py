"""Draws docs/images/network.png: a weak fault that spreads, and what the monitor makes of it.

python -m benchmarks.network.picture
"""

import tempfile

import matplotlib.pyplot as plt
import numpy as np

from benchmarks.network import WHITE, Run, numbered, plan_of, write_lattice

SIDE, SHIFT, LATER = 32, 0.5, 60


def outline(axes, mask, **style):
    fine = np.kron(mask.reshape(SIDE, SIDE), np.ones((20, 20)))
    edges = (-0.5, SIDE - 0.5, -0.5, SIDE - 0.5)
    return axes.contour(fine, [0.5], extent=edges, origin="lower", **style).legend_elements()[0][0]


def main():
    with tempfile.TemporaryDirectory() as folder:
        plan = plan_of(baseline=WHITE, network={"sensors": write_lattice(folder, SIDE, SIDE)})
    random, run = np.random.default_rng(0), Run(plan, numbered(SIDE**2))
    run.feed(random.normal(size=(100, SIDE**2)))
    distance = np.linalg.norm(np.argwhere(np.ones((SIDE, SIDE))) - (14, 18), axis=1)
    faulty = distance <= 2.9 + np.arange(LATER)[:, None] / 12
    table = random.normal(size=faulty.shape) + SHIFT * faulty
    opened = next(tick for tick in range(LATER) if run.feed(table[tick : tick + 1]))
    (first,) = run.detector.firing()
    run.feed(table[opened + 1 :])
    (grown,) = run.detector.firing()

    panels = [
        (f"Tick {opened + 1}: the readings", opened, 1, None),
        (f"Their last {first.window} ticks: the incident opens", opened, first.window, first),
        (f"Tick {LATER}, last 16 ticks: the same incident", LATER - 1, 16, grown),
    ]
    figure, row = plt.subplots(1, 3, figsize=(11, 4.1), layout="constrained")
    for axes, (title, tick, window, alert) in zip(row, panels, strict=True):
        scores = table[max(tick + 1 - window, 0) : tick + 1].sum(axis=0) / window**0.5
        image = axes.imshow(scores.reshape(SIDE, SIDE), cmap="RdBu_r", vmin=-5, vmax=5)
        axes.set(xticks=[], yticks=[])
        axes.set_title(title, fontsize=11)
        lines = [outline(axes, faulty[tick], colors="#1b7837", linestyles="dashed")]
        if alert:
            lines.append(outline(axes, np.isin(run.names, alert.members), colors="black"))
    labels = [f"shifted by {SHIFT}σ", "members"]
    figure.legend(lines, labels, loc="outside lower center", ncols=2, frameon=False)
    figure.colorbar(image, ax=row, shrink=0.8, label="each sensor's own score")
    figure.savefig("docs/images/network.png", dpi=100)


if __name__ == "__main__":
    main()
