from .documents import FORMAT, Document, parse_toml, read_json, validate
from .scenario_file import bundled_scenarios, scenario_beside
from .storage import claim_folder, hold_folder, write_atomically
from .text import read_bytes, read_text

__all__ = [
    "FORMAT",
    "Document",
    "bundled_scenarios",
    "claim_folder",
    "hold_folder",
    "parse_toml",
    "read_bytes",
    "read_json",
    "read_text",
    "scenario_beside",
    "validate",
    "write_atomically",
]
