"""Turning what the policies sold in simulation into the figures of `assessment.json`."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from crp_gym.sales.fitting.fit import Fitted
from crp_gym.sales.fitting.part import Part

from .bid_prices import mean_bid_prices
from .breakdown import breakdown
from .control_tables import Table
from .report.stored import BASE
from .simulation import Bought, Simulation
from .tickets import todays_rules
from .verdict import Judgement, verdict

A_HALF = 0.5  # of refused groups: the recapture of the line beside the headline

Tables = dict[str, dict[str, Table]]  # by the table's name, and then by the part's


@dataclass(frozen=True)
class Findings:
    """What each policy sold on the simulated departures, and the gains that follow."""

    fitted: Fitted
    judgement: Judgement
    all_parts: Simulation  # with those that cannot be told
    sold: dict[str, Bought]  # by policy
    offline: list[str]  # the policies that saw the future

    @cached_property
    def simulation(self) -> Simulation:
        """The simulation of the cabins and kinds of departure that the reported gain covers."""
        return self.all_parts.only(self.judgement.counted)

    @cached_property
    def gain(self) -> dict[str, dict[str, Any]]:
        """Each policy's gain over first fit."""
        first_fit = self.simulation.first_fit
        return {name: self.simulation.gain(each, first_fit) for name, each in self.sold.items()}

    @cached_property
    def best(self) -> str:
        """The name of the online policy that earns most, or of the best if none is online."""
        return max(
            self.sold, key=lambda name: (name not in self.offline, self.gain[name]["amount"])
        )

    def figures(self, if_buy_up: dict[str, Any] | None, tables: Tables) -> dict[str, Any]:
        """Return the verdict and the simulated figures, by their keys in `assessment.json`.

        `if_buy_up` is the best policy's gain if a third of refused buyers pay more, or None.
        """
        simulation, best, today = self.simulation, self.best, self.simulation.today
        gain_today = {name: simulation.gain(each, today) for name, each in self.sold.items()}
        sold, told = {BASE: simulation.first_fit} | self.sold, bool(self.judgement.told)
        return {
            "verdict": verdict(told, [gain_today[best], if_buy_up], best not in self.offline),
            "gain": self.gain,
            "gain_today": gain_today,
            "if_a_third_buy_up": if_buy_up,
            "if_short_coaches_first": self._if_short_coaches_first() if told else None,
            "percent_earning_less": simulation.percent_earning_less(sold[best]),
            "best": best,
            "revenue": {name: simulation.revenue(each) for name, each in sold.items()},
            "today": {
                "revenue": simulation.revenue(today),
                "seats_filled": simulation.seats_filled(today),
                "limits": self.fitted.railway.limits,
                "advance": self.fitted.railway.advance,
                "short_coaches_first": any(p.cabin.short_coaches_first for p in self.fitted.parts),
            },
            "seats_filled": {name: simulation.seats_filled(each) for name, each in sold.items()},
            "tables": {name: self._table_gains(each) for name, each in tables.items()},
            "parts": self._parts(tables),
            "by": breakdown(simulation, sold),
            "seats": self._seat_worth(),
        }

    def if_half_recaptured(self) -> dict[str, Any]:
        """Return the best policy's gain over today if half of the refused take another train."""
        halved = replace(self.simulation, recapture=A_HALF)
        return halved.gain(self.sold[self.best], halved.today)

    def _if_short_coaches_first(self) -> dict[str, Any] | None:
        """Return the gain of just filling first the coaches that run a part of the way, if any."""
        cabins = [part.cabin for part in self.judgement.counted]
        if all(cabin.seats.all() or cabin.short_coaches_first for cabin in cabins):
            return None
        bought = self.simulation.sold(lambda part: (part.inventory_short_first, todays_rules(part)))
        return self.simulation.gain(bought, self.simulation.today)

    def _table_gains(self, by_part: dict[str, Table]) -> dict[str, Any]:
        """Return the revenue and the gains of selling by fixed tables of limits or bid prices."""
        simulation = self.simulation
        bought = simulation.sold(
            lambda part: (part.inventory_short_first, by_part[part.name].controls)
        )
        return {
            "revenue": simulation.revenue(bought),
            "gain": simulation.gain(bought, simulation.first_fit),
            "gain_today": simulation.gain(bought, simulation.today),
        }

    def _parts(self, tables: Tables) -> list[dict[str, Any]]:
        """Return the verdict, gain and tables of each fitted scenario, for `assessment.json`.

        A scenario with several cabins also lists them one by one, under `cabins`.
        """

        def tables_of(part: Part) -> dict[str, Any]:
            return {k: each[part.name].written for k, each in tables.items() if part.name in each}

        entries = []
        for file in self.fitted.files:
            first, several = file.parts[0], len(file.parts) > 1
            cabins = [
                {"cabin": part.cabin.name, **self._outcome([part]), "tables": tables_of(part)}
                for part in file.parts * several
            ]
            entry = {"kind": file.kind, "cabin": file.cabin, "weight": first.weight}
            entry |= {"departures": first.bookings.departures, **self._outcome(file.parts)}
            entry |= {"tables": {} if several else tables_of(first), "cabins": cabins}
            entries.append(entry | {"scenario": file.text})
        return entries

    def _outcome(self, parts: list[Part]) -> dict[str, Any]:
        """Return the best policy's verdict and gain over today, on these cabins of one train.

        A cabin for which the sales cannot support an estimate is left out. If that is the first,
        which is the main cabin, the verdict on the whole is "cannot tell".
        """
        told = [part for part in parts if not self.judgement.obstacles[part.name]]
        main_is_told = not self.judgement.obstacles[parts[0].name]
        own = self.all_parts.only(told if main_is_told else parts)
        gain = own.gain(self.sold[self.best], own.today)
        return {
            "verdict": verdict(main_is_told, [gain], self.best not in self.offline),
            "gain_today": gain,
        }

    def _seat_worth(self) -> dict[str, Any]:
        """Return what one more seat on each leg of the main cabin is worth as departure nears.

        It is the mean bid price under the best policy, over all kinds of departure.
        """
        samples, bought = self.simulation.samples, self.sold[self.best]
        main = [each for each in samples if each.part.cabin is samples[0].part.cabin]
        found = [mean_bid_prices(x.part.scenario, x.customers, bought[x.part.name]) for x in main]
        weights = [each.part.weight for each in main]
        return {
            key: np.average([x[key] for x in found], axis=0, weights=weights).round(6).tolist()
            for key in found[0]
        }
