"""The kinds of value that a scenario file and a file of coaches share."""

import unicodedata
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from crp_gym import limits


def _tidy(name: str) -> str:
    if not name.strip():
        raise ValueError("a name cannot be blank")
    return unicodedata.normalize("NFC", name.strip())


def _whole(number: Any) -> Any:
    return int(number) if isinstance(number, float) and number.is_integer() else number


def as_list(value: Any) -> Any:
    """Let a single value stand for a list of one."""
    return value if isinstance(value, list) else [value]


Name = Annotated[str, Field(max_length=200), AfterValidator(_tidy)]
Seats = Annotated[int, BeforeValidator(_whole), Field(ge=1, le=limits.SEATS)]
Stations = Annotated[list[Name], Field(min_length=2, max_length=limits.STATIONS)]


def plain_values(value: Any) -> Any:
    """Return a value with its tuples, arrays and NumPy numbers as the plain types of TOML."""
    if isinstance(value, Mapping):
        return {key: plain_values(each) for key, each in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    return [plain_values(each) for each in value] if isinstance(value, list | tuple) else value
