"""Where the scenarios of a train's parts are written."""

import warnings
from pathlib import Path


def part_paths(first: Path, count: int) -> list[Path]:
    """As line.toml, line-2.toml and so on."""
    return [first, *(first.with_stem(f"{first.stem}-{k}") for k in range(2, count + 1))]


def warn_of_leftover(first: Path, count: int) -> None:
    """Of a file that could be taken for one more part."""
    if (left := part_paths(first, count + 1)[-1]).exists():
        warnings.warn(f"{left} is not of this fit, and was left as it is.", stacklevel=3)
