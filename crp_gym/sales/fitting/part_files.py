"""Where the scenarios of a train's parts are written."""

import warnings
from pathlib import Path

from crp_gym.runtime.files.storage import refuse_existing


def part_paths(first: Path, count: int, overwrite: bool) -> list[Path]:
    """As line.toml, line-2.toml and so on. One that exists is an error, unless `overwrite`."""
    paths = [first, *(first.with_stem(f"{first.stem}-{k}") for k in range(2, count + 1))]
    for path in () if overwrite else paths:
        refuse_existing(path)
    if (left := first.with_stem(f"{first.stem}-{count + 1}")).exists():
        warnings.warn(f"{left} is not of this fit, and was left as it is.", stacklevel=3)
    return paths
