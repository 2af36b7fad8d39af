"""The table and the plot of `scanmon power`."""

from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from scanmon.cli.output.table import aligned
from scanmon.errors import InputError, RunError
from scanmon.offline.fixed.power import Power

# Okabe and Ito's colours, which readers with any colour vision can tell apart.
_STYLES = {
    "scan": ("#D55E00", "s"),
    "ds": ("#CC79A7", "v"),
    "sac": ("#009E73", "^"),
    "blocked": ("#0072B2", "o"),
    "bonferroni": ("#E69F00", "D"),
}


def setting(shape: tuple[int, ...], alpha: float, direction: str) -> str:
    sides = "two-sided" if direction == "both" else "one-sided"
    return f"n = {' x '.join(f'{length:,}' for length in shape)}, alpha = {alpha:g}, {sides}"


def power_text(powers: Sequence[Power], title: str, axes: int) -> str:
    rows = _by_calibration(powers)
    signals = ["x".join([str(power.length)] * axes) for power in rows["scan"]]

    def table(figure: str, style: str) -> str:
        body = [
            [name, *(format(getattr(power, figure), style) for power in row)]
            for name, row in rows.items()
        ]
        return aligned([["SIGNAL", *signals], *body], left=1)

    return (
        f"Realized exponent, lower is better ({title})\n\n{table('exponent', '.2f')}\n"
        f"Smallest shift found with 80% power, in sds\n\n{table('shift', '#.3g')}"
    )


class Plot:
    """Refuses at once what it could not draw later."""

    def __init__(self, path: Path) -> None:
        if not find_spec("matplotlib"):
            raise InputError('`--plot` needs matplotlib: in a clone, run pip install ".[plot]"')
        if path.suffix.lower() not in (".png", ".svg", ".pdf"):
            raise InputError(f"`--plot` must end in .png, .svg or .pdf, and {path} does not")
        if not path.parent.is_dir():
            raise InputError(f"`--plot`: there is no folder {path.parent}")
        self._path = path

    def draw(self, powers: Sequence[Power], title: str, axes: int) -> None:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(7, 4), layout="constrained")
        chart = figure.subplots()
        for name, row in _by_calibration(powers).items():
            colour, marker = _STYLES[name]
            lengths, exponents = [p.length for p in row], [p.exponent for p in row]
            chart.semilogx(lengths, exponents, color=colour, marker=marker, ms=4, label=name)
        chart.set_xticks(lengths, [f"{length:,}" for length in lengths])
        chart.minorticks_off()
        chart.set_xlabel("Length of the signal" if axes == 1 else "Side of the signal")
        chart.set_ylabel("Realized exponent (lower is better)")
        chart.set_title(title)
        chart.spines[["top", "right"]].set_visible(False)
        chart.grid(axis="y", alpha=0.3)
        chart.legend(frameon=False)
        try:
            figure.savefig(self._path, dpi=120)
        except OSError as error:
            raise RunError(f"cannot write {self._path}: {error.strerror}") from None


def _by_calibration(powers: Sequence[Power]) -> dict[str, list[Power]]:
    rows: dict[str, list[Power]] = {}
    for power in powers:
        rows.setdefault(power.calibration, []).append(power)
    return rows
