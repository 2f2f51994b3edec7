from .busy import activity
from .files.documents import FORMAT, Document, parse_toml, read_json, validate
from .files.storage import claim_folder, hold_folder, write_atomically
from .files.text import read_bytes, read_text
from .jit import BoundKernel, bind, hot_kernel, inlined, kernel
from .progress import progress_bar
from .shell import shell_words
from .workers import Workers

__all__ = [
    "FORMAT",
    "BoundKernel",
    "Document",
    "Workers",
    "activity",
    "bind",
    "claim_folder",
    "hold_folder",
    "hot_kernel",
    "inlined",
    "kernel",
    "parse_toml",
    "progress_bar",
    "read_bytes",
    "read_json",
    "read_text",
    "shell_words",
    "validate",
    "write_atomically",
]
