"""Which parts of a train can be told, whether a gain can be claimed, and what may make it wrong."""

from collections import ChainMap
from typing import Any, NamedTuple

import numpy as np

from crp_gym.sales.fitting.diagnostics.obstacle import Obstacle
from crp_gym.sales.fitting.fit import Fitted
from crp_gym.sales.fitting.part import Part

from .check import WIDEST, FitCheck
from .report.stored import CANNOT_TELL, GAIN, NO_CLEAR_GAIN

ENOUGH = 20  # departures, for a firm answer


class Judgement(NamedTuple):
    """A verdict on each part of a train: whether its sales can support an estimate of the gain.

    A part is one cabin on one kind of departure.
    """

    parts: list[Part]  # all of them
    obstacles: dict[str, list[Obstacle]]  # by the part's name; empty for a part that can be told
    check: dict[str, Any]  # of the fit of the parts that are `counted`

    @property
    def told(self) -> list[Part]:
        """The cabins and kinds of departure for which the sales can support an estimate of gain."""
        return [part for part in self.parts if not self.obstacles[part.name]]

    @property
    def counted(self) -> list[Part]:
        """The cabins and kinds of departure that the reported figures cover.

        They are those for which the sales can support an estimate, or all if there are none.
        """
        return self.told or self.parts

    @property
    def causes(self) -> list[Obstacle]:
        """The reasons for the verdict "cannot tell"; none if any of the train can be assessed."""
        return [] if self.told else self._obstacles_of(self.parts)

    @property
    def left_out(self) -> dict[str, list[Obstacle]]:
        """Why some cabins or kinds of departure are left out of the figures, by their names."""
        missing = [part for part in self.parts if self.told and self.obstacles[part.name]]
        told_kinds, told_cabins = ({p.kind for p in self.told}, {p.cabin for p in self.told})
        by_name: dict[str, list[Part]] = {}
        for part in missing:
            name = part.name if part.cabin in told_cabins else part.cabin.name
            by_name.setdefault(name if part.kind in told_kinds else part.kind, []).append(part)
        return {name: self._obstacles_of(parts) for name, parts in by_name.items()}

    def _obstacles_of(self, parts: list[Part]) -> list[Obstacle]:
        return list(dict.fromkeys(each for part in parts for each in self.obstacles[part.name]))


def judge(fitted: Fitted, rng: np.random.Generator) -> Judgement:
    """Decide for which cabins and kinds of departure the sales can support an estimate of gain.

    Those whose sales contradict the model are set aside. The others take the fit's hold-out test
    together. If they fail, those that also fail alone are set aside, and the rest must then pass
    together.
    """
    check, obstacles = FitCheck(fitted, rng), dict(fitted.obstacles_by_part)
    sound = [part for part in fitted.parts if not obstacles[part.name]]
    together = check.of(sound or fitted.parts)
    if together["passed"] is not False:
        return Judgement(fitted.parts, obstacles, together)

    suspects = _suspects(check, sound, fitted)
    for failed in (*suspects, dict(ChainMap(*suspects))):
        rest = [part for part in sound if part.name not in failed]
        if failed and rest and (of_rest := check.of(rest))["passed"] is not False:
            return Judgement(fitted.parts, obstacles | failed, of_rest)
    obstacle = _failed_check(together, fitted, alone=bool(sound))
    for part in sound or fitted.parts:
        obstacles[part.name] = [*obstacles[part.name], obstacle]
    return Judgement(fitted.parts, obstacles, together)


def _suspects(
    check: FitCheck, parts: list[Part], fitted: Fitted
) -> list[dict[str, list[Obstacle]]]:
    """Return each part that fails the check alone, and each cabin that fails only as a whole.

    A suspect is given as its obstacle by the name of each of its parts.
    """
    cabins = dict.fromkeys(part.cabin for part in parts)
    by_cabin = [[part for part in parts if part.cabin is cabin] for cabin in cabins]
    suspects: list[dict[str, list[Obstacle]]] = []
    for group in [*([part] for part in parts), *by_cabin]:
        blamed = any(part.name in suspect for part in group for suspect in suspects)
        if not blamed and (own := check.of(group))["passed"] is False:
            suspects.append({p.name: [_failed_check(own, fitted, alone=True)] for p in group})
    return suspects


def _failed_check(check: dict[str, Any], fitted: Fitted, alone: bool) -> Obstacle:
    """Explain to the user that the fit failed its hold-out test, and what to try.

    `alone` says that nothing else was found wrong with these sales.
    """
    missed = "; ".join(row["name"] for row in check["measures"] if not row["agrees"])
    cure = (
        "Demand or fares may have changed: assess alike departures together, with --kinds COLUMN "
        "or --where. Or the seats were not sold to whoever came first: state cabins and detached "
        "coaches with --coaches FILE, and the sales rules with --limit or --advance."
    )
    if not alone:
        cure = "That may have the same cause."
    elif fitted.drift:
        cure = f"Demand drifts: {fitted.drift}. Fit the seasons apart: --kinds COLUMN, or --where."
    miss = (
        f"The fit to the first {check['fitted_on']} departures does not predict the last "
        f"{check['checked_on']} ({missed})."
    )
    return Obstacle("the fit fails its check", f"{miss} {cure}")


def verdict(told: bool, gains: list[dict[str, Any] | None], online: bool) -> str:
    """Return the assessment's verdict: "gain", "no clear gain" or "cannot tell".

    `gains` are the best policy's over today, under each assumption that the verdict must not hang
    on. "gain" needs all their intervals above 0, and an `online` policy, which does not see the
    future. `told` says that the sales can support an estimate; if not, it is "cannot tell".
    """
    if not told:
        return CANNOT_TELL
    lowest = min(each["ci95"][0] for each in gains if each)
    return GAIN if online and lowest > 1e-6 else NO_CLEAR_GAIN


def caveats(fitted: Fitted, judgement: Judgement) -> list[str]:
    """Return sentences on what may make the answer wrong, beyond what its interval allows for."""
    texts, departures = list(map(str, judgement.causes)), fitted.bookings.departures
    for name, obstacles in judgement.left_out.items():
        texts.append(f"{name} is left out. {' '.join(map(str, obstacles))}")
    if judgement.check["passed"] is None:
        texts.append(
            f"The check of the fit is inconclusive: it would let the revenue be over {WIDEST:.0%} "
            "off. Export more departures, or tell unlike ones apart with --kinds COLUMN."
        )
    if departures < ENOUGH:
        texts.append(
            f"{departures} departures are too few for a firm answer: the interval is wide, and "
            f"the check of the fit is weak. Export {ENOUGH} or more; 60 are plenty."
        )
    return texts + fitted.warnings
