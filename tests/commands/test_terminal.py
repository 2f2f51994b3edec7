"""What every command owes its terminal: text that it can encode, and no long silence."""

import io
import json
import sys
import threading
from contextlib import contextmanager, redirect_stderr, redirect_stdout

import pytest
from support import ROOT, line_text

import crp_gym
from crp_gym.commands import heartbeat

ODD = 'name = "Łódź 東京"\ncurrency = "€"\n' + line_text([3], [("Ł", "東", 10, 4)], "Ł東")


@contextmanager
def terminal(encoding):
    """Both streams, as PYTHONIOENCODING would make them."""
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    with redirect_stdout(stream), redirect_stderr(stream):
        yield stream.buffer


@pytest.mark.parametrize("encoding", ["cp932", "ascii", "cp1252"])
def test_every_command_prints_in_any_encoding(encoding, command, write):
    scenario, log = (
        write("odd.toml", ODD),
        write("log.csv", "day,origin,destination,size\n1,Ł,東,1\n"),
    )
    few = "--policies=first-fit", "--episodes=2", "--jobs=1"
    for args, status, expected in [
        (("compare", "--scenario", scenario, *few), 0, "s a step"),
        (("suite", "--lines=4,7", *few), 0, "worst line"),
        (("solve", log, "--scenario", scenario), 0, "Revenue 10.00"),
        (("list",), 0, "first-fit"),
        (("compare", "--scenario=Łódź"), 2, "\\u0141"),
    ]:
        with terminal(encoding) as printed:
            command(*args, status=status)
            assert expected in printed.getvalue().decode(encoding)
    with terminal(encoding) as printed:
        print(crp_gym.compare(["first-fit"], scenario=scenario, episodes=2))
        assert "first-fit" in printed.getvalue().decode(encoding)


class Waiting(crp_gym.Policy):
    """First fit, which goes on only once the command has said that it is playing."""

    def reset(self, seed=None):
        assert sys.modules[__name__].SPOKE.wait(60)

    def act(self, obs, mask):
        return mask.argmax()


def test_a_silent_command_says_what_it_is_doing_on_standard_error_only(command, monkeypatch):
    spoke = threading.Event()

    class Listening(io.StringIO):
        def write(self, text):
            if text.startswith("Episodes: 1 of 2 ("):
                spoke.set()
            return super().write(text)

    monkeypatch.setattr(sys.modules[__name__], "SPOKE", spoke, raising=False)
    monkeypatch.setattr(heartbeat, "LOG_SILENCE", 0.02)
    monkeypatch.delenv("CRP_QUIET")
    args = "compare", "--scenario=tiny", f"--policies={__name__}:Waiting", "--episodes=1"
    with redirect_stderr(Listening()):
        out, _ = command(*args, "--jobs=1", "--json")
    assert len(json.loads(out)["policies"]) == 1


@pytest.mark.parametrize("on_terminal", [False, True])
def test_a_short_silence_shows_a_bar_on_a_terminal_and_nothing_in_a_log(on_terminal, monkeypatch):
    drawn = threading.Event()

    class Stream(io.StringIO):
        def isatty(self):
            return on_terminal

        def write(self, text):
            drawn.set()
            return super().write(text)

    monkeypatch.setattr(heartbeat, "TERMINAL_SILENCE", 0.01)
    monkeypatch.delenv("CRP_QUIET")
    with redirect_stderr(Stream()) as stream, heartbeat.heartbeat():
        assert drawn.wait(60 if on_terminal else 0.1) == on_terminal
        if not on_terminal:
            crp_gym.compare(["first-fit"], scenario="tiny", episodes=2, progress=True)
            assert "of 4" not in stream.getvalue()
    assert ("===" in stream.getvalue(), "\n" in stream.getvalue()) == (on_terminal, False)


@pytest.mark.filterwarnings("always")
def test_an_option_that_is_given_twice_is_not_dropped_in_silence(command):
    twice = command("sample", "--scenario=tiny", "--seed", 1, "--seed=2")
    assert "--seed is given twice" in twice.err
    assert twice.out == command("sample", "--scenario=tiny", "--seed=2").out


def test_a_log_in_the_wrong_place_points_to_fit(command):
    log = ROOT / "examples/sales.csv"
    for option in ("--scenario", "--requests"):
        assert "`crp fit`" in command("compare", option, log, status=2).err
