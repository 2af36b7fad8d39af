"""What a file held that gave no reading."""

from collections import Counter
from dataclasses import dataclass, field


@dataclass(slots=True)
class Skips:
    counts: Counter[str] = field(default_factory=Counter)  # by reason
    examples: dict[str, str] = field(default_factory=dict)  # the first for each reason

    def add(self, reason: str, count: int, example: str | None = None) -> None:
        if count:
            self.counts[reason] += count
            if example:
                self.examples.setdefault(reason, example)

    def lines(self) -> list[str]:
        return [
            f"{count:,} {reason}"
            + (f" (first on {self.examples[reason]})" if reason in self.examples else "")
            for reason, count in self.counts.most_common()
        ]
