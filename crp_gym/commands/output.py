"""Where a command's output goes."""

import sys
from pathlib import Path


def write_text(text: str, out: Path | None, overwrite: bool) -> None:
    from ..formats.storage import write_atomically

    if out is None:
        sys.stdout.buffer.write(text.encode())
    else:
        write_atomically(out, text, overwrite=overwrite)
