"""Draws docs/images/thresholds.png: `python -m benchmarks.thresholds_plot`."""

from pathlib import Path

from matplotlib.figure import Figure

from scanmon.stats.grid import Grid
from scanmon.stats.stream.problem import solve_now
from scanmon.stats.stream.thresholds import StreamTest

LONGEST = 8192
RATE = 10 / (30 * 86400)
CALIBRATIONS = ("blocked", "sac", "ds", "scan", "bonferroni")


def main() -> None:
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2, sharex=True)
    lengths = Grid.for_stream(LONGEST - 1).lengths
    for name in CALIBRATIONS:
        (thresholds,) = solve_now(StreamTest(LONGEST - 1, name, 2, (RATE,)))
        left.semilogx(lengths, thresholds, label=name, lw=2.5 if name == "blocked" else 1.2)
        if name == "blocked":
            right.loglog(lengths, thresholds / lengths**0.5, lw=2.5)
    left.set(title="Threshold", xlabel="window length (readings)", ylabel="score")
    left.legend(frameon=False, loc="lower left")
    right.set(title="Window mean that fires (blocked)", xlabel=left.get_xlabel(), ylabel="σ")
    right.set_yticks([0.05, 0.1, 0.3, 1, 3], ["0.05", "0.1", "0.3", "1", "3"])
    for axes in (left, right):
        axes.set_xticks([1, 10, 100, 1000], ["1", "10", "100", "1,000"])
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.2)
    figure.savefig(Path(__file__).parents[1] / "docs/images/thresholds.png", dpi=110)


if __name__ == "__main__":
    main()
