"""The options that say how a log is to be read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import TypedDict

from crp_gym.errors import InputError, suggest

from .roles.headings import ROLES

Headings = str | int | Sequence[str] | None  # what one role is read from

_CHOICES = {
    "date_order": ("dmy", "mdy", "ymd"),
    "other_trips": ("skip", "refuse"),
    "hidden_rows": ("skip", "keep"),
    "late_sales": ("skip", "refuse"),
    "unmatched_refunds": ("skip", "refuse"),
}


class Options(TypedDict, total=False):
    """The keywords of every function that reads a log."""

    columns: Mapping[str, Headings] | None
    where: Sequence[str] | None
    departure: str | date | None
    other_trips: str | None
    hidden_rows: str | None
    late_sales: str | None
    unmatched_refunds: str | None
    date_order: str | None
    decimal: str | None
    encoding: str | None
    sheet: str | None


@dataclass(frozen=True)
class Reading:
    """The user's options for reading a log. Each settles something that a file may leave open."""

    departure: str | date | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    columns: Mapping[str, Headings] | None = None
    where: Sequence[str] | None = None
    other_trips: str | None = None
    hidden_rows: str | None = None
    late_sales: str | None = None
    unmatched_refunds: str | None = None

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                flag = name.replace("_", "-")
                raise InputError(f"--{flag} is {' or '.join(choices)}, not {value!r}.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f'--decimal is "." or ",", not {self.decimal!r}.')
        if not isinstance(self.columns or {}, Mapping):
            raise InputError('columns maps roles to headings, as in {"origin": "Von"}.')
        for role in self.named:
            if role not in ROLES:
                raise InputError(f"--column: there is no role {role!r}. {suggest(role, ROLES)}")
        if isinstance(self.where, Mapping) or not all("=" in text for text in self.conditions):
            raise InputError(f"--where takes HEADING=VALUE or HEADING!=VALUE, not {self.where!r}.")

    @property
    def named(self) -> dict[str, list[str]]:
        """The headings that the user gave with `--column`, by their meaning, such as "origin".

        An empty list means that no column is to be read for it.
        """
        named = {}
        for role, given in (self.columns or {}).items():
            parts = given if isinstance(given, list | tuple) else [given]
            texts = [str(part).strip() for part in parts if part is not None]
            named[str(role).strip().lower().replace("-", "_")] = list(filter(None, texts))
        return named

    def names_any(self, *roles: str) -> bool:
        """Tell whether the user named a column for any of these meanings, such as "price"."""
        return any(role in self.named for role in roles)

    @property
    def conditions(self) -> list[str]:
        """The conditions of `--where`, as a list of texts."""
        where = self.where or []
        return list(map(str, where if isinstance(where, list | tuple | set) else [where]))

    @property
    def words(self) -> list[str]:
        """Every heading and value that the options may name. They help to find the header."""
        texts = [text for parts in self.named.values() for text in parts]
        sides = [side.rstrip("!") for text in self.conditions for side in text.split("=", 1)]
        return [*texts, *(part for text in texts for part in text.split("+")), *sides]
