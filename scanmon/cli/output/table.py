"""Plain tables and figures for a terminal."""

from collections.abc import Sequence

from scanmon.detect.wording import printable


def aligned(rows: Sequence[Sequence[str]], left: int) -> str:
    """A line for each row. The first `left` columns are aligned to the left."""
    widths = [min(max(map(len, column)), 48) for column in zip(*rows, strict=True)]
    formats = [f"{'<' if i < left else '>'}{width}" for i, width in enumerate(widths)]
    return "".join("  ".join(map(format, row, formats)).rstrip() + "\n" for row in rows)


def first_few(names: Sequence[str]) -> str:
    text = ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")
    return printable(text)


def distinct(observed: float, expected: float) -> tuple[str, str]:
    """With as many digits as it takes to show the difference."""
    gap = abs(observed - expected)
    size = max(abs(observed), abs(expected))
    digits = next((d for d in range(4, 15) if not 0 < gap < size * 10.0 ** (2 - d)), 15)
    digits = max(digits, len(f"{size:.0f}")) if size < 1e12 else digits
    return f"{observed:.{digits}g}", f"{expected:.{digits}g}"
