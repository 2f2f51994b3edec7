"""A departure on sale: its answers, its saved file, and its re-seating."""

import copy
import json
import os
import random
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from real_trains import TwoGroupsAtMost, real_train
from support import HERE, line, play

import crp_gym
from crp_gym import Departure, InputError
from crp_gym.policies.registry import registered

SMALL = crp_gym.load_scenario(
    {
        "days": 10,
        "currency": "EUR",
        "stations": ["A", "B", "C"],
        "coaches": [{"name": "21", "seats": 4}, {"name": "=22", "seats": 3, "first_seat": 11}],
        "group_sizes": [0.5, 0.3, 0.2],
        "trips": [
            {"from": a, "to": b, "fare": fare, "demand": 4}
            for a, b, fare in [("A", "B", 10), ("B", "C", 10), ("A", "C", 30)]
        ],
    }
)
VARIED = replace(SMALL, variation={"departure": 0.4, "trip": 0.3})
PAIR = {"origin": "A", "destination": "C", "size": 2, "day": 1}


def asked_in(scenario, seed):
    r = crp_gym.sample_requests(scenario, seed)
    columns = r.origin, r.destination, r.size, r.day, r.fare_class
    names = "origin", "destination", "size", "day", "fare_class"
    return [dict(zip(names, row, strict=True)) for row in zip(*map(list, columns), strict=True)]


class Asks25(crp_gym.Policy):
    """Accepts 25 a passenger."""

    def act(self, obs, mask):
        request = crp_gym.decode(obs, self.scenario).request
        return int(mask.argmax()) if request.price >= 25 * request.size else len(mask) - 1


class NoTrios(crp_gym.Rule):
    def allows(self, request, train):
        return np.full(len(train.free), request.size < 3)


def test_each_answer_has_its_reason_and_prints_as_a_sentence():
    train = Departure(SMALL, Asks25, rule=NoTrios())
    sold = train.book("P1", **PAIR)
    assert (sold.accepted, sold.reason, sold.price) == (True, "accepted", 60)
    assert (sold.coach, len(sold.seats)) == (train.bookings["P1"].coach, 2)
    assert sold.bid_price == pytest.approx(50, abs=1e-3)
    cheap = train.quote(**PAIR, price=49.99)
    assert (bool(cheap), cheap.coach, cheap.seats, cheap.reason) == (
        False,
        None,
        (),
        "price too low",
    )
    assert str(cheap).startswith("Refused at 49.99 EUR: the price is too low, and 50.0")
    for size, reason in [(3, "closed"), (5, "no room")]:
        refusal = train.quote(**PAIR | {"size": size})
        assert (refusal.reason, refusal.bid_price) == (reason, None)
    plain = Departure(SMALL, "first-fit").quote(**PAIR)
    assert (plain.bid_price, str(plain)) == (0, "Accepted at 60.00 EUR: coach 21, seats 1A, 1B.")


@pytest.mark.parametrize(
    ("policy", "together", "fairness"),
    [("resolve", "coach", "none"), ("gap-price", "near", "none"), ("random-fit", "near", "fcfs")],
)
def test_an_episode_earns_what_compare_gives(policy, together, fairness):
    options = {"together": together, "fairness": fairness, "seed": 3}
    train = Departure(VARIED, policy, **options)
    answers = [train.book(str(k), **asked) for k, asked in enumerate(asked_in(VARIED, 3))]
    scored = crp_gym.compare([policy], scenario=VARIED, episodes=1, **options)
    assert [sum(each.price for each in answers if each)] == scored.policies[policy]["revenue"]


@pytest.mark.parametrize("name", ["resolve", "limits:saver=3"])
def test_customers_who_buy_up_and_cancel_get_the_environments_seats(name):
    plain = crp_gym.load_scenario(HERE / "fixtures/scenario-1-customers.toml")
    scenario = replace(plain, variation={"departure": 0.4})
    env = gym.make("CRP-Seats-v0", scenario=scenario, together="coach")
    for seed in range(3):
        play(env, crp_gym.make_policy(name, env), seed)
        train, listed, leaving, seats = Departure(scenario, name, seed=seed), env.requests, {}, []
        for k, asked in enumerate(asked_in(scenario, seed)):
            for reference in [each for each, day in leaving.items() if day <= asked["day"]]:
                train.cancel(reference, leaving.pop(reference))
            for ask in range(listed.buy_up[k] + 1):
                offer = asked | {"fare_class": asked["fare_class"] + ask}
                if (answer := train.book(f"{k}/{ask}", **offer)).reason == "accepted":
                    leaving[f"{k}/{ask}"] = listed.cancel_day[k, ask]
                if answer.reason in ("accepted", "no room"):
                    break
            seats.append(answer.seats)
        assert seats == [tuple(scenario.seat_names[s] for s in own) for own in env.seats]


def test_the_bid_price_is_right_for_a_policy_that_remembers_each_question():
    class Dearer(Asks25):
        asked = 0

        def act(self, obs, mask):
            self.asked += 1
            enough = crp_gym.decode(obs, self.scenario).request.price >= 20 * self.asked
            return int(mask.argmax()) if enough else len(mask) - 1

    train = Departure(SMALL, Dearer)
    prices = [train.book(reference, **PAIR).bid_price for reference in "ab"]
    assert prices == pytest.approx([20, 40], abs=1e-3)


def test_a_wrapped_policy_is_told_that_its_wrappers_forget():
    policy = crp_gym.wrapped(lambda obs, mask: int(mask.argmax()), gym.Wrapper)
    with pytest.warns(UserWarning, match="wrappers afresh"):
        assert Departure(SMALL, policy).book("P1", **PAIR).seats == ("1A", "1B")


ONLINE = sorted(set(registered()) - {"exact", "branch-and-cut", "sfcfs", "nr"})
QUICK = ["random-fit", "resolve"]


@pytest.mark.parametrize(
    "policy", [p if p in QUICK else pytest.param(p, marks=pytest.mark.slow) for p in ONLINE]
)
def test_neither_a_reload_nor_a_quote_changes_an_answer_and_the_bid_price_is_sharp(
    policy, tmp_path
):
    played = 0
    for scenario, fairness in [(VARIED, "none"), (SMALL, "none"), (VARIED, "fcfs")]:
        try:
            kept = Departure(scenario, policy, fairness=fairness, seed=5)
        except crp_gym.UnsupportedError:
            continue
        played, path = played + 1, tmp_path / f"{played}.json"
        copy.deepcopy(kept).save(path)
        for number, asked in enumerate(asked_in(scenario, 5)):
            train = Departure.load(path)
            quoted = train.quote(**asked)
            if quoted.bid_price is None:
                assert not train.quote(**asked, price=1e4)
            else:
                assert train.quote(**asked, price=quoted.bid_price * 1.0001)
                assert quoted.bid_price == 0 or not train.quote(
                    **asked, price=quoted.bid_price * 0.9999
                )
            assert quoted == train.book(str(number), **asked) == kept.book(str(number), **asked)
            if number == 4 and kept.bookings:
                for each in (train, kept):
                    each.cancel(next(iter(each.bookings)))
            train.save(path)
        if played == 1 and fairness == "none":
            break
    assert played


def assert_no_seat_twice(train):
    cells = [
        (booking.coach, seat, leg)
        for booking in train.bookings.values()
        for seat in booking.seats
        for leg in np.flatnonzero(booking.request.legs)
    ]
    assert len(cells) == len(set(cells))
    scenario = train.scenario
    for booking in train.bookings.values():
        coach = scenario.coach_names.index(booking.coach)
        assert len(booking.seats) == booking.request.size
        assert scenario.seats[coach, booking.request.legs].all()
        assert scenario.open_coaches[booking.request.fare_class, coach]


@pytest.mark.filterwarnings("ignore:Coach .K1. takes no class")  # on one of the random trains
@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from(["coach", "near"]), st.booleans())
@pytest.mark.slow
def test_no_seat_is_sold_twice_and_no_booking_lost(tmp_path_factory, seed, together, ruled):
    scenario, rng = real_train(seed, 25), random.Random(seed)
    path, rule = tmp_path_factory.mktemp("sale") / "train.json", TwoGroupsAtMost if ruled else None
    train, first, places = Departure(scenario, "random-fit", together, rule=rule), {}, {}
    for number, asked in enumerate(asked_in(scenario, seed)):
        asked["day"] = max(asked["day"] - rng.random(), 0)  # a little out of order
        first[f"R{number}"] = asked, (answer := train.book(f"R{number}", **asked))
        places |= {f"R{number}": (answer.coach, answer.seats)} if answer else {}
        match rng.choice(["retry", "cancel", "reseat", "reload", "reload"]):
            case "retry":
                again = rng.choice(list(first))
                assert train.book(again, **first[again][0]) == first[again][1]
            case "cancel" if places:
                train.cancel(gone := rng.choice(list(places)), day=asked["day"])
                del places[gone]
            case "reseat":
                coaches = [
                    {"name": name, "seats": rng.randint(2, 6)}
                    | ({"classes": [scenario.classes[k] for k in c.classes]} if c.classes else {})
                    for name, c in zip(scenario.coach_names, scenario.each_coach, strict=True)
                ]
                change = [{"coaches": coaches}, {"coaches": coaches, "without": ["K0"]}]
                plan = train.reseat(**rng.choice([*change, {"admit": asked}]))
                train.apply(plan)
                places |= {move.reference: (move.coach, move.seats) for move in plan.moves}
                places = {key: place for key, place in places.items() if key not in plan.stranded}
            case "reload":
                train.save(path)
                before, train = train, Departure.load(path, rule=rule)
                assert train.quote(**asked) == before.quote(**asked)
        assert {key: (b.coach, b.seats) for key, b in train.bookings.items()} == places
        assert_no_seat_twice(train)


def test_threads_sell_no_seat_twice():
    train = Departure(line([30, 30], [("A", "C", 10, 50)]), "random-fit")
    with ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(lambda k: train.book(str(k // 2), **PAIR), range(120)))
    assert answers[::2] == answers[1::2]
    assert len(train.bookings) == 30
    assert_no_seat_twice(train)


def test_a_group_that_buys_up_counts_once():
    train = Departure("regional", "first-fit", rule=NoTrios)
    trio = {"origin": "Aston", "destination": "Ely", "size": 3, "day": 2}
    train.book("a", **trio, fare_class="saver"), train.book("b", **trio, fare_class="flex")
    train.book("c", **trio | {"size": 1}, fare_class="flex")
    assert train.bookings["c"].request.number == 1


@pytest.fixture
def sold():
    """Coach 21 has a pair and two free seats, and coach =22 has a pair and one."""
    train = Departure(SMALL, "first-fit")
    train.book("P1", **PAIR), train.book("gone", **PAIR), train.book("=P2", **PAIR)
    train.book("refused", **PAIR), train.cancel("gone", day=2)
    return train


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (
            lambda train: train.cancel("P11"),
            "No booking has the reference 'P11'",
        ),
        (lambda train: train.cancel("refused"), "was refused"),
        (lambda train: train.cancel("P1", day=11), "day must be a number from 0 to 10"),
        (lambda train: train.book("new", **PAIR | {"day": -1}), "day must be a number from 0"),
        (lambda train: train.book("P1", **PAIR | {"size": 1}), "first used with size 2, not 1"),
        (lambda train: train.book(7, **PAIR), "A reference is a text"),
        (lambda train: train.reseat(without=["23"]), "no coach '23'"),
        (lambda train: train.reseat(without=[21]), "names of coaches"),
        (lambda train: train.reseat(without=["21", "=22"]), "without a coach"),
        (lambda train: train.reseat(admit={"size": 2}), "admit is a dict"),
        (lambda train: train.apply(Departure(SMALL, "first-fit").reseat()), "no plan for the book"),
    ],
)
def test_a_mistake_gets_a_clear_error_and_changes_nothing(sold, tmp_path, mistake, message):
    sold.save(tmp_path / "before.json")
    with pytest.raises(InputError, match=message):
        mistake(sold)
    sold.save(tmp_path / "after.json")
    assert (tmp_path / "before.json").read_text() == (tmp_path / "after.json").read_text()


def test_reseating_moves_few_and_admits_only_without_stranding(sold):
    assert (sold.reseat().moves, sold.reseat().proven) == ((), True)
    lost = sold.reseat(without=["=22"])
    assert [(m.reference, m.coach, set(m.seats)) for m in lost.moves] == [
        ("=P2", "21", {"1C", "1D"})
    ]
    assert (lost.stranded, lost.proven, sold.bookings["=P2"].coach) == ((), True, "=22")
    assert sold.reseat(without=["21"]).stranded == ("P1",)
    four = sold.reseat(admit=PAIR | {"size": 4})
    assert (four.admitted, four.proven, four.moves, four.stranded) == (False, True, (), ())
    assert sold.quote(**PAIR | {"size": 3}).reason == "no room"
    sold.apply(sold.reseat(admit=PAIR | {"size": 3, "reference": "trio"}))
    assert [booking.coach for booking in sold.bookings.values()] == ["21", "21", "=22"]


def test_save_overwrites_only_what_it_has_seen(sold, tmp_path):
    sold.save(path := tmp_path / "train.json")
    with pytest.raises(InputError, match="exists"):
        Departure(SMALL, "first-fit").save(path)
    other = Departure.load(path)
    other.cancel("P1")
    other.save(path), other.save(path)
    with pytest.raises(InputError, match="has changed since"):
        sold.save(path)
    assert list(Departure.load(path).bookings) == ["=P2"]
    sold.save(path, overwrite=True)
    assert Departure.load(path).bookings == sold.bookings


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize(("killed_in", "left"), [("fsync", 2), ("replace", 2), ("unlink", 1)])
def test_a_kill_during_save_leaves_the_old_file_or_the_new(sold, tmp_path, killed_in, left):
    sold.save(path := tmp_path / "train.json")
    sold.cancel("P1")
    if (child := os.fork()) == 0:
        try:
            setattr(os, killed_in, lambda *_, **__: os._exit(9))
            sold.save(path)
        finally:
            os._exit(0)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 9
    assert len(Departure.load(path).bookings) == left
    Departure.load(path).save(path)  # the lock died with its process


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: len(text) // 2], "not valid JSON"),
        (lambda text: text.replace('"1B"', '"1C"'), "does not match its digest"),
        (lambda text: text.replace('"format": 1', '"format": 2', 1), "format 2 is unknown"),
        (lambda text: '{"format": 1}', "no saved departure"),
    ],
)
def test_a_damaged_file_is_refused(sold, tmp_path, damage, message):
    sold.save(path := tmp_path / "train.json")
    path.write_text(damage(path.read_text()))
    with pytest.raises(InputError, match=message):
        Departure.load(path)


def test_a_file_runs_no_code_of_its_choosing(tmp_path, monkeypatch):
    from crp_gym.sales.selling.departure_file import file_text, read_saved

    Departure(SMALL, Asks25, rule=NoTrios).save(path := tmp_path / "train.json")
    with pytest.raises(InputError, match=r"the policy 'Asks25'.*Pass it again"):
        Departure.load(path)
    with pytest.raises(InputError, match="the rule 'NoTrios'"):
        Departure.load(path, policy=Asks25)
    assert Departure.load(path, policy=Asks25, rule=NoTrios).quote(**PAIR).bid_price > 49
    (tmp_path / "trap.py").write_text("raise SystemExit('imported')")
    monkeypatch.chdir(tmp_path)
    forged = {"policy": "trap:Trap", "own_policy": False, "rule": None}
    path.write_text(file_text(read_saved(path)[0].model_copy(update=forged)))
    with pytest.raises(InputError, match="Pass it again"):
        Departure.load(path)


def test_the_file_of_format_1_opens_whole():
    train = Departure.load(HERE / "fixtures/departure-1.json")
    places = {key: (booking.coach, booking.seats) for key, booking in train.bookings.items()}
    assert places == {"P1": ("21", ("1A", "1B")), "=P2": ("21", ("1C", "1D"))}
    assert train.book("refused", **PAIR).reason == "no room"
    assert train.book("=P2", **PAIR).seats == ("11", "12")
    assert train.scenario.seats.tolist() == [[4, 4], [0, 0]]


HEAD = "booking,day,from,to,price,coach,seat\n"
EXPORT = HEAD + "K1,1,A,C,30,21,1B\nK1,1,A,C,30,21,1D\nK2,2,A,B,10,=22,13\nK3,3,B,C,10,=22,13\n"


@pytest.mark.parametrize("together", ["coach", "near"])
def test_an_export_keeps_its_seats_as_sold(write, together):
    train = Departure.from_export(
        SMALL, write("sold.csv", EXPORT), policy="resolve", together=together
    )
    places = {key: (booking.coach, booking.seats) for key, booking in train.bookings.items()}
    assert places == {"K1": ("21", ("1B", "1D")), "K2": ("=22", ("13",)), "K3": ("=22", ("13",))}
    assert train.quote(**PAIR | {"size": 3, "day": 4}).reason == "no room"
    assert train.reseat().moves == ()


def test_a_booking_of_an_export_can_be_cancelled_however_long_its_reference(write):
    long = "K" * 300
    sold = write("sold.csv", EXPORT.replace("K2", long))
    train = Departure.from_export(SMALL, sold, policy="first-fit")
    train.cancel(long)
    assert set(train.bookings) == {"K1", "K3"}


def test_an_export_of_a_header_alone_is_an_empty_departure(write):
    with pytest.warns(UserWarning, match="holds no requests"):
        train = Departure.from_export(SMALL, write("sold.csv", HEAD), policy="first-fit")
    assert not train.bookings
    with pytest.raises(InputError, match="The file has no rows"):
        Departure.from_export(SMALL, write("sold.csv", "a,b,c\n"), policy="first-fit")


def test_an_export_without_seats_is_given_some_or_refused(write):
    rows = "day,from,to,size\n1,A,C,3\n2,A,C,2\n3,A,B,2\n"
    train = Departure.from_export(SMALL, write("sold.csv", rows), policy="first-fit")
    assert [booking.coach for booking in train.bookings.values()] == ["=22", "21", "21"]
    assert_no_seat_twice(train)
    with pytest.raises(InputError, match=r"line \d.*no seating was found"):
        Departure.from_export(SMALL, write("more.csv", rows + "4,A,B,1\n"), policy="first-fit")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("K4,4,B,C,10,21,1D", "line 6 and lines 2, 3: seat '1D' of coach '21' is held by 'K1'"),
        ("K4,4,B,C,10,23,1D", "line 6: the train has no coach '23'"),
        ("K4,4,B,C,10,21,14", "line 6: coach '21' has no seat '14'"),
    ],
)
def test_a_booking_that_cannot_be_is_refused_with_its_rows(write, row, message):
    with pytest.raises(InputError, match=message):
        Departure.from_export(SMALL, write("sold.csv", EXPORT + row), policy="first-fit")


def test_an_export_is_seated_under_the_rule_and_keeps_its_cancelled_references(write):
    class SecondCoach(crp_gym.Rule):
        def allows(self, request, train):
            return np.array([False, True])

    rows = "booking,day,from,to,size,status\nK1,1,A,C,2,booked\nK2,2,A,C,2,cancelled\n"
    train = Departure.from_export(SMALL, write("a.csv", rows), policy="first-fit", rule=SecondCoach)
    train.cancel("K2")
    assert {key: booking.coach for key, booking in train.bookings.items()} == {"K1": "=22"}


@pytest.mark.filterwarnings("ignore:.*has no class .1st.")
def test_a_booking_of_an_unknown_class_needs_a_coach_where_there_are_cabins(write):
    rows = "day,from,to,size,class,price,coach\n1,Wien,Linz,1,1st,50,"
    with pytest.raises(InputError, match="line 2: this booking's class is none of saver"):
        Departure.from_export("alpine", write("a.csv", rows), policy="first-fit")
    train = Departure.from_export("alpine", write("b.csv", rows + "21"), policy="first-fit")
    assert [booking.coach for booking in train.bookings.values()] == ["21"]
    with pytest.warns(UserWarning, match="class 'first', so its groups will sit with the others"):
        assert train.reseat(coaches=[40]).moves[0].coach == "1"


def test_a_request_from_long_ago_warns_and_an_admitted_one_can_be_retried(sold):
    sold.book("late", **PAIR | {"size": 1, "day": 9})
    with pytest.warns(UserWarning, match="as of day 9"):
        sold.quote(**PAIR)
    sold.apply(sold.reseat(admit=PAIR | {"reference": "N"}))
    assert sold.book("N", **PAIR).seats == sold.bookings["N"].seats


def test_apply_changes_nothing_if_the_policy_raises(sold, tmp_path):
    class Fussy(Asks25):
        def act(self, obs, mask):
            assert crp_gym.decode(obs, self.scenario).request.size < 3
            return super().act(obs, mask)

    sold.save(path := tmp_path / "train.json")
    train = Departure.load(path, policy=Fussy)
    with pytest.raises(AssertionError):
        train.apply(train.reseat(admit=PAIR | {"size": 3, "reference": "trio"}))
    assert train.bookings == sold.bookings


def test_the_command_loses_no_booking_made_while_it_solves(sold, command, tmp_path, monkeypatch):
    sold.save(path := tmp_path / "train.json")
    solve = Departure.reseat

    def meanwhile(*arguments):
        sold.book("007", **PAIR | {"size": 1}), sold.save(path)
        return solve(*arguments)

    flags = "--without", "21", "--out", tmp_path / "moves.csv", "--overwrite"
    with monkeypatch.context() as patch:
        patch.setattr(Departure, "reseat", meanwhile)
        assert "has changed" in command("reseat", path, *flags, "--save", path, status=2).err
    assert not (tmp_path / "moves.csv").exists()
    command("reseat", path, *flags)
    assert "\n'007,coach,21," in (tmp_path / "moves.csv").read_text()


def test_the_commands_quote_and_reseat(sold, command, tmp_path):
    sold.save(path := tmp_path / "train.json")
    asked = "--from", "A", "--to", "C", "--day", 3, "--size"
    quoted = json.loads(command("quote", path, *asked, 2, "--json").out)
    assert (quoted["reason"], quoted["seats"], quoted["bid_price"]) == ("accepted", ["1C", "1D"], 0)
    assert "no room" in command("quote", path, *asked, 3).out
    assert "makes room for the new group: coach =22" in command("reseat", path, *asked, 3).out
    moves = "--without", "=22", "--out", tmp_path / "moves.csv"
    plan = json.loads(command("reseat", path, *moves, "--save", path, "--json").out)
    assert (plan["moves"][0]["reference"], plan["stranded"], plan["proven"]) == ("=P2", [], True)
    assert (tmp_path / "moves.csv").read_text().splitlines()[1] == "'=P2,coach,'=22,11 12,21,1C 1D"
    assert Departure.load(path).bookings["=P2"].coach == "21"
    assert "exists" in command("reseat", path, *moves, status=2).err
    assert "--scenario" in command("quote", tmp_path / "moves.csv", *asked, 1, status=2).err


@pytest.mark.parametrize("unwritable", [False, True])
def test_the_moves_of_a_saved_plan_are_never_lost(unwritable, sold, command, tmp_path):
    sold.save(path := tmp_path / "train.json")
    out = ["--out", path / "moves.csv"] * unwritable
    printed = command("reseat", path, "--without==22", "--save", path, *out, status=2 * unwritable)
    assert "=P2 moves from coach =22, 11 12 to coach 21, 1C 1D." in printed.out.splitlines()


@pytest.mark.parametrize("option", ["--out", "--save"])
def test_reseat_replaces_none_of_its_inputs(option, command, write):
    export, coaches = write("sold.csv", EXPORT), write("train.toml", "coaches = [4]")
    flags = "--scenario=tiny", "--coaches", coaches, "--overwrite", option
    for target in (export, coaches):
        assert "would replace" in command("reseat", export, *flags, target, status=2).err
