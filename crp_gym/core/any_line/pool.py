"""The lines that an environment draws from."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial

from crp_gym.errors import InputError, excerpt, suggest
from crp_gym.lines.scenario_file import ScenarioSource, generate_scenario, load_scenario
from crp_gym.lines.training_mix import training_line
from crp_gym.scenario import Scenario
from crp_gym.seeds import TRAINING

from ..settings import check_count
from .observation import Padding

LinesSource = str | Sequence[ScenarioSource]

NUM_LINES = 1000
KEPT_LINES = 2048  # by a process. A line takes milliseconds to build, and so is worth keeping
_FAMILIES: dict[str, Callable[[int], Scenario]] = {
    "standard": generate_scenario,
    "packing": partial(generate_scenario, kind="packing"),
    "hub": partial(generate_scenario, kind="hub"),
    "all": training_line,
}


class Pool:
    """The lines to draw from: a family's first `num_lines` training lines, or a list of them."""

    def __init__(self, lines: LinesSource, num_lines: int | None, padding: Padding) -> None:
        self.family, self.listed, self.padding = "", list[Scenario](), padding
        if isinstance(lines, str) and lines in _FAMILIES:
            self.family = lines
            self.count = check_count("num_lines", NUM_LINES if num_lines is None else num_lines)
            if self.count > TRAINING.stop - TRAINING.start:
                raise InputError(f"num_lines={num_lines} is more than there are training seeds.")
            if not padding.holds_any_generated:  # say so now, and not in mid-training
                for index in range(min(self.count, NUM_LINES)):
                    padding.check(_generated(self.family, index))
            return
        if isinstance(lines, str) or not isinstance(lines, Sequence):
            raise InputError(
                f"lines is a family of generated lines or a list of scenarios, not "
                f"{excerpt(repr(lines))}. "
                f"{suggest(str(lines), _FAMILIES)} For one scenario, pass a list of one."
            )
        if num_lines is not None:
            raise InputError("num_lines counts generated lines. With a list, leave it out.")
        self.listed = [load_scenario(line) for line in lines]
        self.count = len(self.listed)
        if not self.listed:
            raise InputError("lines is empty. List at least one scenario.")
        for scenario in self.listed:
            padding.check(scenario)

    def pick(self, key: int) -> Scenario:
        """Return the line on which the episode with this 64-bit key is sold.

        A train's keys advance by the golden ratio, so it meets all the lines about equally often.
        """
        index = key * self.count >> 64
        return self.listed[index] if self.listed else _generated(self.family, index)


@lru_cache(maxsize=KEPT_LINES)
def _generated(family: str, index: int) -> Scenario:
    return _FAMILIES[family](TRAINING.start + index)
