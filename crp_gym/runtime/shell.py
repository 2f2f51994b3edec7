"""Writing a suggested command so that the user's shell reads it as it was meant."""

import re
import shlex
import subprocess
import sys


def shell_words(*words: str) -> str:
    """Join the words into a command line, with quotes around each word that needs them."""
    return " ".join(map(_for_windows if sys.platform == "win32" else shlex.quote, words))


def _for_windows(word: str) -> str:
    """Quote one word of a command line for Windows, if it needs quotes.

    cmd.exe keeps single quotes as part of the word. It and PowerShell both drop double ones.
    """
    if re.fullmatch(r"[\w+=:./\\-]+", word):
        return word
    # list2cmdline escapes rightly, but quotes only for a space: lend it one, and take it back.
    return '"' + subprocess.list2cmdline([f" {word}"])[2:]
