"""The suites, and the lines that a run plays."""

import re
from collections.abc import Iterable, Mapping
from itertools import count
from numbers import Integral
from os import PathLike
from typing import Any, NamedTuple

from crp_gym.errors import InputError, suggest
from crp_gym.lines.exact_suite import EXACT_LINES, is_hard_to_pack
from crp_gym.lines.generator import kind_of
from crp_gym.lines.scenario_file import is_scenario_name, load_scenario
from crp_gym.lines.shift_suite import SHIFTS
from crp_gym.scenario import Scenario, Variation
from crp_gym.seeds import PACKING_LINES, SUITE_LINES


class SuiteDefinition(NamedTuple):
    """The lines and the default policies of a suite, which are the same in every release."""

    family: str  # its line `n` is the scenario called `family-n`
    numbers: range
    further_policies: tuple[str, ...] = ()  # that join its default comparison under no fairness


SUITES = {
    "standard": SuiteDefinition("generated", SUITE_LINES),
    "packing": SuiteDefinition("packing", PACKING_LINES, ("coach-dp",)),
    "exact": SuiteDefinition("exact", EXACT_LINES, ("coach-dp", "dp")),
    "shift": SuiteDefinition("shift", range(len(SHIFTS))),
}


class SuiteLine(NamedTuple):
    """One line of a suite, with the real demand under which it is played."""

    name: str  # no other line of the run has it
    number: int  # picks the seeds of its episodes
    kind: str  # the tables give a mean for each
    scenario: Scenario  # what the policies are given
    demand: float = 1.0  # the real one, as a multiple of the scenario's
    variation: Variation | None = None  # the real one, where it is not the scenario's

    @property
    def folder(self) -> str:
        """The name of this line's folder of results, made safe where the line is a user's."""
        if self.kind != "other":
            return self.name
        return f"{self.number}-" + re.sub(r"[^\w-]+", "_", self.name)[:50]


def names_in(suite: str) -> list[str]:
    return [f"{SUITES[suite].family}-{number}" for number in SUITES[suite].numbers]


def choose_lines(suite: str, given: Any) -> list[SuiteLine]:
    """Return the suite's own lines, or those `given`: numbers in its family, or scenarios."""
    if not isinstance(suite, str) or suite not in SUITES:
        raise InputError(f"Unknown suite {suite!r}. {suggest(str(suite), SUITES)}")
    if given is None:
        given = SUITES[suite].numbers
    elif isinstance(given, str | PathLike | Mapping | Scenario):
        given = [given]
    scenarios = [_load(suite, each) for each in given] if isinstance(given, Iterable) else []
    if not scenarios:
        raise InputError(f"lines takes numbers or scenarios, as in [0, 1, 2]; not {given!r}.")
    for place, scenario in enumerate(scenarios):
        if scenario in scenarios[:place]:
            raise InputError(f"lines has {scenario.name} twice. List it once.")

    known = [_of_a_family(scenario) for scenario in scenarios]
    taken = {line.number for line in known if line}
    free_numbers = (number for number in count() if number not in taken)
    lines: list[SuiteLine] = []
    for scenario, line in zip(scenarios, known, strict=True):
        lines.append(
            line or SuiteLine(_own_name(scenario, lines), next(free_numbers), "other", scenario)
        )
    return lines


def _load(suite: str, line: Any) -> Scenario:
    if not isinstance(line, Integral):
        return load_scenario(line)
    if not is_scenario_name(name := f"{SUITES[suite].family}-{int(line)}"):
        raise InputError(f"lines: there is no line {line} for the suite {suite}. Count from 0.")
    return load_scenario(name)


def _of_a_family(scenario: Scenario) -> SuiteLine | None:
    """Return the scenario as its suite plays it, if it is a generated line such as `packing-3`."""
    name = scenario.name
    family, _, digits = name.rpartition("-")
    if not (digits.isdecimal() and is_scenario_name(name) and load_scenario(name) == scenario):
        return None
    number = int(digits)
    if family == "shift":
        shift = SHIFTS[number]
        return SuiteLine(name, number, shift.kind, scenario, shift.demand, shift.variation)
    if family == "exact":
        return SuiteLine(
            name, number, "packing" if is_hard_to_pack(number) else "ordinary", scenario
        )
    return SuiteLine(name, number, kind_of(number) if family == "generated" else family, scenario)


def _own_name(scenario: Scenario, earlier: list[SuiteLine]) -> str:
    """Return a name for a user's line that neither an earlier line nor a suite's line has."""
    base = scenario.name
    if is_scenario_name(base) and load_scenario(base) != scenario:
        base += " (changed)"
    names = (base if copy == 1 else f"{base} {copy}" for copy in count(1))
    return next(name for name in names if all(name != line.name for line in earlier))
