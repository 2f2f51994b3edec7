"""Reading stored results back, request by request."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from crp_gym.customers import as_asked, completed
from crp_gym.errors import InputError
from crp_gym.evaluation.playing.foresight import draw_episode
from crp_gym.lines.snapshot import read_snapshot, snapshot_of
from crp_gym.requests import Requests, build_requests, check_requests
from crp_gym.scenario import Scenario

from .actions import unpack_numbers
from .saving import Data
from .summary import has_customers

_COLUMNS = ("day", "origin", "destination", "size", "fare_class", "price")
_DAMAGED = "The stored actions do not match their episode. Restore the file from a copy."


def source_of(real: Scenario, logs: list[Requests]) -> Data:
    """Return what stored results need to recreate their requests: the scenario and any logs."""
    lists = []
    for log in logs:
        log = completed(real, log)
        lists.append({name: getattr(log, name).tolist() for name in _COLUMNS})
        if log.buy_up is not None and log.cancel_day is not None:
            days = np.where(np.isfinite(log.cancel_day), log.cancel_day, -1.0)  # JSON has no ∞
            lists[-1] |= {"buy_up": log.buy_up.tolist(), "cancel_day": days.tolist()}
    return {"scenario": snapshot_of(real), "replayed": lists}


class Answers(NamedTuple):
    """What one policy did with each request of an episode."""

    actions: np.ndarray  # [request]: its action at the request's last ask
    buy_ups: np.ndarray  # [request]: how often it refused the request, which then asked again
    earned: np.ndarray  # [request]: what the group paid and did not get back


class StoredEpisodes:
    """The requests and the answers that the contents of a `results.json` hold."""

    def __init__(self, data: Data) -> None:
        if not data.get("source"):
            raise InputError(
                "These results are of an earlier release, and lack the actions. Run the "
                "comparison again, in a new folder."
            )
        self._data, self.scenario = data, read_snapshot(data["source"]["scenario"])

    def requests(self, episode: int) -> Requests:
        if not (lists := self._data["source"]["replayed"]):
            return draw_episode(self.scenario, self._data["seed"] + episode)
        stored = lists[episode]
        try:
            requests = build_requests(self.scenario, *(stored[name] for name in _COLUMNS))
            if stored.get("buy_up"):
                days = np.array(stored["cancel_day"])
                days[days < 0] = np.inf
                requests = replace(requests, buy_up=stored["buy_up"], cancel_day=days)
        except (LookupError, OverflowError, TypeError, ValueError):
            raise InputError(_DAMAGED) from None
        return check_requests(requests, self.scenario)

    def answers(self, entry: Data, episode: int, requests: Requests) -> Answers:
        """Unpack from stored results what was done with each request of one episode.

        `entry` is the part of the results for a policy, for one of its training seeds, or for the
        hindsight optimum.
        """
        if not entry.get("actions"):
            raise InputError("A policy was added by an earlier release, and lacks the actions.")
        buy_ups = np.zeros(len(requests), np.int64)
        if entry.get("buy_ups"):
            buy_ups = unpack_numbers(entry["buy_ups"][episode], len(requests))
        willing = 0 if requests.buy_up is None else requests.buy_up
        if len(buy_ups) != len(requests) or (buy_ups > willing).any():
            raise InputError(_DAMAGED)
        last_steps = (buy_ups + 1).cumsum() - 1
        steps = unpack_numbers(entry["actions"][episode], len(requests) + buy_ups.sum())
        if len(steps) != len(requests) + buy_ups.sum():
            raise InputError(_DAMAGED)
        by_seat = self._data.get("together") and not entry["offline"]
        reject = len(self.scenario.seat_names) if by_seat else self.scenario.coaches
        asked, actions = as_asked(self.scenario, requests, buy_ups), steps[last_steps]
        return Answers(actions, buy_ups, asked.price * ((actions < reject) & ~asked.cancelled))


def decisions_in(data: Data, episode: int) -> list[Data]:
    """Return what `Comparison.decisions` does, from the contents of a `results.json`."""
    stored = StoredEpisodes(data)
    if not isinstance(episode, int | np.integer) or not 0 <= episode < data["episodes"]:
        raise InputError(f"episode must be from 0 to {data['episodes'] - 1}, not {episode!r}.")
    requests = stored.requests(int(episode))

    def answered(entry: Data) -> Answers:
        """Return one row's answers. With several training seeds, each field is [request, seed]."""
        if not entry.get("seeds"):
            return stored.answers(entry, episode, requests)
        return Answers._make(map(np.column_stack, zip(*map(answered, entry["seeds"]), strict=True)))

    policies = {name: answered(entry) for name, entry in data["policies"].items()}
    hindsight, rows = answered(data["hindsight"]), []
    for number in range(len(requests)):
        row = {
            "request": _described(requests, number),
            "actions": {name: each.actions[number].tolist() for name, each in policies.items()},
            "hindsight": hindsight.actions.item(number),
        }
        if has_customers(data):
            row["buy_ups"] = {n: each.buy_ups[number].tolist() for n, each in policies.items()}
            row["hindsight_buy_ups"] = hindsight.buy_ups.item(number)
        rows.append(row)
    return rows


def _described(requests: Requests, number: int) -> dict[str, Any]:
    """Return one request as a dict, with its stations and its class by name."""
    fields = {name: getattr(requests, name).item(number) for name in _COLUMNS}
    names = {end: requests.stations[fields[end]] for end in ("origin", "destination")}
    fare_class = (*requests.classes, None)[fields["fare_class"]]
    return {"number": number} | fields | names | {"fare_class": fare_class}
