"""Follows a page of the manual as a reader would: its blocks in order, in one empty folder.

The folder has copies of the clone's `examples`, `configs` and `tests`. Of a fenced block,

- `python` runs, and keeps its names for the page's later blocks;
- `sh` has its `crp` commands run, and `python NAME` for a file that the page saved. Of any other
  command, the files and make targets must exist;
- one with `title="NAME"` after its language is saved as that file, and not run;
- one below a line `<!-- not run: why -->` is only parsed.

Episodes, lines and steps are cut to the few that `SMALL` allows, and nothing leaves this process.

`python tests/manual.py PAGE` follows a page at its full size instead. It prints the output to
quote, and renews each picture of the page that the blocks save under the same name.
"""

import inspect
import re
import runpy
import shlex
import shutil
import sys
import tempfile
from contextlib import contextmanager, redirect_stdout
from functools import wraps
from importlib import import_module
from io import StringIO
from pathlib import Path
from typing import NamedTuple

import pytest
import typer
from support import ROOT

from crp_gym.commands.main import build_app

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
CRP = typer.main.get_command(build_app())

_HERE = {"jobs": 1, "ray": None}
SMALL = {  # the most that each function's arguments may be, where it has them
    "crp_gym:compare": {"episodes": 2, "time_limit": 2, **_HERE},
    "crp_gym:run_suite": {"episodes": 2, "time_limit": 2, "lines": [0], **_HERE},
    "crp_gym:assess": {"episodes": 2, "time_limit": 2, **_HERE},
    "crp_gym:solve": {"time_limit": 2},
    "crp_agents:train": {"steps": 1, **_HERE},
    "sb3_contrib:MaskablePPO.learn": {"total_timesteps": 1},
}
_BLOCK = re.compile(
    r"^(?P<unrun><!-- not run: [^\n]+ -->\n+)?"
    r'```(?P<language>\w*)(?: title="(?P<file>[^"]+)")?\n(?P<text>.*?)^```',
    re.DOTALL | re.MULTILINE,
)


class Block(NamedTuple):
    language: str
    text: str
    file: str | None
    runs: bool
    line: int


def blocks(page):
    text = page.read_text("utf-8")
    found = [
        Block(b["language"], b["text"], b["file"], not b["unrun"], text.count("\n", 0, b.start(4)))
        for b in _BLOCK.finditer(text)
    ]
    assert 2 * len(found) == len(re.findall(r"^\s*```", text, re.MULTILINE)), "an odd fence"
    return found


def follow(page, folder, small=SMALL):
    """Returns the names that the page's Python left."""
    for part in ("examples", "configs", "tests"):
        shutil.copytree(ROOT / part, folder / part, ignore=shutil.ignore_patterns("__pycache__"))
    names = {"__name__": "example"}
    with _reading(page, folder, small):
        for block in blocks(page):
            if block.file:
                Path(block.file).write_text(block.text, "utf-8")
            elif block.language == "python":
                code = compile("\n" * block.line + block.text, page, "exec")
                if block.runs:
                    exec(code, names)
            elif block.language == "sh":
                for line in re.split(r"\n|&&", block.text.replace("\\\n", " ")):
                    _command(shlex.split(line, comments=True), block.runs)
    return names


def _command(words, runs):
    program, *arguments = words or [""]
    if program == "make":
        targets = re.findall(r"^(\w+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
        assert {word for word in arguments if "=" not in word} <= set(targets), arguments
    elif program == "python" and re.fullmatch(r"\w+\.py", arguments[0]) and runs:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(sys, "argv", arguments)
            runpy.run_path(arguments[0], run_name="__main__")
    elif Path(program).name != "crp":
        for word in arguments:
            if re.match(r"(benchmarks|configs|docs|examples|tests)/", word):
                assert any(ROOT.glob(word)), word
    else:
        _crp(arguments, runs)


def _crp(words, runs):
    end = next((i for i, word in enumerate(words) if word in (">", "|")), len(words))
    if not runs:
        CRP.commands[words[0]].make_context(words[0], words[1:end])
        return
    with redirect_stdout(StringIO()) as printed:
        assert not CRP.main(words[:end], "crp", standalone_mode=False), shlex.join(words)
    if words[end : end + 1] == [">"]:
        Path(words[end + 1]).write_text(printed.getvalue(), "utf-8")
    else:
        print(printed.getvalue(), end="")


@contextmanager
def _reading(page, folder, small):
    text, reading = page.read_text("utf-8"), [page]
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.syspath_prepend(folder)
        for name, limits in small.items():
            if name.startswith("crp_") or name.partition(":")[0] in text:  # torch loads slowly
                _shrink(patch, name, limits, reading)
        try:
            yield
        finally:
            reading.clear()  # a module that was imported meanwhile keeps the small function
            for file in folder.glob("*.py"):
                sys.modules.pop(file.stem, None)
            if "matplotlib.pyplot" in sys.modules:
                sys.modules["matplotlib.pyplot"].close("all")


def _shrink(patch, name, limits, reading):
    module, *path, attribute = re.split("[:.]", name)
    owner = getattr(import_module(module), path[0]) if path else import_module(module)
    if (function := getattr(owner, attribute, None)) is None:
        return
    signature = inspect.signature(function)

    @wraps(function)
    def small(*args, **keywords):
        if not reading:
            return function(*args, **keywords)
        call = signature.bind(*args, **keywords)
        settings = call.arguments.setdefault("settings", {}) if attribute == "train" else {}
        for key, most in limits.items():
            if key == "episodes" and call.arguments.get("requests") is not None:
                continue
            if key in signature.parameters or attribute == "train":
                given = call.arguments if key in signature.parameters else settings
                number = isinstance(most, int) and given.get(key) is not None
                given[key] = min(given[key], most) if number else most
        result = function(*call.args, **call.kwargs)
        failures = getattr(result, "data", {}).get("failures")  # a policy's error does not raise
        assert not failures, failures
        return result

    ours = [each for key, each in sys.modules.items() if key.startswith("crp_")]
    for holder in [owner, *(each for each in ours if vars(each).get(attribute) is function)]:
        patch.setattr(holder, attribute, small)


def renew(page):
    with tempfile.TemporaryDirectory() as folder:
        follow(page, Path(folder), small={"crp_gym:compare": _HERE, "crp_agents:train": _HERE})
        for link in re.findall(r"!\[[^]]*\]\(([^)]+)\)", page.read_text("utf-8")):
            if (made := Path(folder, Path(link).name)).exists():
                shutil.copyfile(made, page.parent / link)


if __name__ == "__main__":
    renew(Path(sys.argv[1]).resolve())
