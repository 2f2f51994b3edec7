"""The names and meanings of the network's inputs. `inputs.py` computes and scales them.

Stored agents depend on every entry. To add one, append it, and give the agent a new format.

A route's *room* in a coach is the seats free on all its legs. A leg's *pressure* is its passengers
to come against its free seats. The *pooled flow* pours the expected passengers into one large
coach, and the *coaches' flow* pours them into the coaches in their order (see `flow.py`). A route
*closes* when a flow has no more room for it. A *step* is a difference in a coach's free seats
between neighbouring legs.
"""

from typing import NamedTuple

import numpy as np


def _record(*names: str) -> np.dtype:
    return np.dtype([(name, np.float32) for name in names])


# A route, whatever the request.
ROUTE = _record(
    "length",  # its legs
    "demand",  # its passengers to come
    "demand_to_room",  # those, over its room in all coaches
    "most_pressure",  # on any of its legs
    "least_pressure",  # on any of its legs
    "room",  # in all coaches
    "whole_room",  # that, over the free seats of its fullest leg
    "widest",  # the share of passengers whose groups still fit some coach
    "fare_now",  # a head
    "mean_fare",  # of its passengers to come
    "time_left",  # in the sale
    "small_groups",  # the share of passengers in groups of one or two
    "pooled_open",  # the share of the time left before it closes, in the pooled flow
    "pooled_cost",  # the worth of a seat on all its legs, in that flow
    "pooled_fare",  # its fare when it closes there
    "pooled_refused",  # its passengers after that
    "open",  # the share of the time left before it closes, in the coaches' flow
    "served",  # its passengers until then
    "refused",  # those after
    "refused_fare",  # their mean fare
)
# The group in one coach. *Slack* is the seats that it would leave free on a leg that it rides.
CHOICE = _record(
    "time_left",  # in the sale
    "requests_left",  # expected
    "group_mean",  # the mean size of a group
    "singles",  # the share of passengers who travel alone
    "choices",  # the coaches that fit and differ
    "size",  # of the group
    "relative_size",  # that, over the mean
    "length",  # its legs
    "most_pressure",  # on any of its legs
    "least_pressure",  # on any of its legs
    "pooled_cost",  # the worth of a seat on all its legs, in the pooled flow
    "pooled_room",  # the train's free seats on the fullest of them
    "is_first",  # whether this is the first choice in the route's order
    "rank",  # its place in that order, from 0 to 1
    "seats_ahead",  # the room in the choices before it
    "coach_size",  # its seats
    "coach_free",  # the share of them that is free
    "is_empty",  # whether all are
    "free_elsewhere",  # its mean free seats on the other legs
    "slack",  # the least
    "slack_0",  # whether that is 0
    "slack_1",  # whether it is 1
    "slack_2",  # whether it is 2
    "slack_odd",  # whether it is odd, fading as it grows
    "mean_slack",  # over the group's legs
    "fitting_slack",  # the share of passengers whose groups fit the least slack
    "fitting_lost",  # the share who would no longer fit, summed over the legs
    "legs_filled",  # the share of its legs with a slack of 0
    "legs_at_1",  # the share with a slack of 1
    "filled_worth",  # the pooled flow's worth of a seat, summed over the filled legs
    "stranded_worth",  # the rise in the worth of free seats, times the share who do not fit them
    "steps_added",  # seats of steps at its two stops, times the share who ride through
    "small_steps_added",  # the same seats, with large steps counting less
    "breaks_added",  # the number of steps added
    "through_breaks_added",  # that, times the share who ride through
    "near_steps_added",  # seats of steps, over the free seats at the stop
    "ledge",  # the steps that are there already, times the share who ride through
    "worth",  # of the seats that it would take, in the coaches' flow
    "worth_over_first",  # that, less the first choice's
    "first_fills",  # the share of the time left until the first of those legs fills
    "mean_fills",  # the mean of that over the legs
    "least_left",  # the fewest seats that the flow leaves unsold on one of them
    "mean_left",  # the mean of those
)
# What a choice does to a route, times the route's share of the demand on its legs.
EFFECT = _record(
    "seats_lost",  # of its room in that coach, in mean groups
    "groups_lost",  # the share of its passengers who would no longer fit there
    "groups_left",  # the share who still would
    "reached_lost",  # `seats_lost`, so far as its demand will get as far as that coach
)


class SizeInputs(NamedTuple):
    """The last inputs of a choice, for an agent that sees waste: how hard groups are to pack."""

    small_gaps: float  # the medium-wait waste of one free seat, plus that of two
    whole_coach: float  # the short-wait waste of the largest coach, when empty
    waste: float  # this coach's medium-wait waste afterwards, for each leg


ROUTE_INPUTS, CHOICE_INPUTS, EFFECTS = (len(r.names or ()) for r in (ROUTE, CHOICE, EFFECT))
SIZES_INPUTS = len(SizeInputs._fields)
