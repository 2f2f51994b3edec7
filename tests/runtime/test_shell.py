"""A suggested option is quoted for the shell that the user has."""

import sys

import pytest

import crp_gym
from crp_gym.runtime import shell_words


@pytest.mark.parametrize(
    ("word", "typed"),
    [
        (r"runs\agent", r"runs\agent"),
        ("Status!=Cancelled", '"Status!=Cancelled"'),
        ("Fares&Fees", '"Fares&Fees"'),
        ("", '""'),
        ('the "Owl"', r'"the \"Owl\""'),
        ("my runs\\", r'"my runs\\"'),
    ],
)
def test_windows_gets_double_quotes(word, typed, monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert shell_words(word) == typed


@pytest.mark.parametrize(("platform", "quote"), [("linux", "'"), ("win32", '"')])
def test_a_refusal_suggests_an_option_in_the_users_quotes(platform, quote, write, monkeypatch):
    rows = "departure,day,origin,destination,size\nearly one,1,A,B,1\nlate one,1,A,B,1\n"
    log = write("log.csv", rows)
    tiny, read = crp_gym.load_scenario("tiny"), crp_gym.read_requests
    monkeypatch.setattr(sys, "platform", platform)
    with pytest.raises(crp_gym.InputError, match=f"--departure {quote}early one{quote}"):
        read(log, tiny)
