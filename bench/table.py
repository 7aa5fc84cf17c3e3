"""Markdown tables, printed a row at a time, as benchmarks are long."""

import math
from statistics import median


def header(*titles: str) -> None:
    print()
    row(*titles)
    print("|" + "---|" * len(titles))


def row(*cells: object) -> None:
    print("| " + " | ".join("–" if cell is None else str(cell) for cell in cells) + " |", flush=True)


def median_seconds(times: list[float], digits: int = 2) -> str | None:
    """A run that missed counts as infinite, so this is blank unless most runs made it."""
    middle = median(times)
    return f"{middle:.{digits}f}" if middle < math.inf else None
