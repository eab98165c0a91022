"""What a part of the benchmark hands back."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib import import_module

type Table = Sequence[tuple[str, ...]]


@dataclass(frozen=True, slots=True)
class Verdict:
    """One target, and what was measured for it."""

    subject: str
    target: str
    figure: str
    met: bool | None
    """None for a figure that has no target."""

    @property
    def cells(self) -> tuple[str, ...]:
        """Return its row of the table."""
        outcome = {True: "met", False: "MISSED", None: ""}[self.met]
        return self.subject, self.target, self.figure, outcome


@dataclass(slots=True)
class Report:
    """Verdicts, and tables of the figures behind them, each with its headings first."""

    verdicts: list[Verdict] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)


def run(part: str) -> Report:
    """Run a part on an event loop of its own."""
    report: Report = asyncio.run(import_module(f".{part}", __package__).measure())
    return report


def table(rows: Table) -> str:
    """Return rows as a Markdown table that also reads well in a terminal."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rule = tuple("-" * width for width in widths)
    return "\n".join(
        f"| {' | '.join(map(str.ljust, row, widths, strict=True))} |"
        for row in (rows[0], rule, *rows[1:])
    )


def ms(seconds: float) -> str:
    """Return a time in milliseconds."""
    return f"{1000 * seconds:.1f} ms"
