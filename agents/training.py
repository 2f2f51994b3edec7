"""Training runs: checkpoints, logs, several seeds, and the finished agents."""

import json
import sys
import time
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from joblib import cpu_count

from crp_gym import InputError, Scenario, load_scenario
from crp_gym.lines import scenario_beside
from crp_gym.runtime import Workers, hold_folder, parse_toml, progress_bar, read_json, read_text

from .agent import weights_fit
from .board import Board
from .folder import (
    CARD,
    WEIGHTS,
    digest,
    finite,
    read_arrays,
    read_card,
    read_weights,
    write_agent,
    write_arrays,
)
from .recipes import ACTOR, GENERATED, Checkpoint, Stretch, make_config, part
from .start import begin_from

CHECKPOINT, RUN = "checkpoint.safetensors", "run.json"
_BLIND = (
    "The recipe 'line' plans for the mean demand, and does not learn how busy a departure is. "
    "Leave `recipe` and that recipe's keys out to train an agent that does."
)


def train(
    out: str | Path,
    config: str | Path | None = None,
    *,
    seeds: Sequence[int] | None = None,
    jobs: int | None = 1,
    ray: str | None = None,
    progress: bool = False,
    **settings: Any,
) -> list[Path]:
    """Train an agent, as `crp train` does.

    The same call resumes an interrupted run, and leaves a finished one as it is.

    Args:
        out: the agent's folder.
        config: a TOML file of settings.
        seeds: train an agent for each, in `out/seed-K`.
        jobs: cores to use, or None for all. The weights do not depend on it.
        ray: a Ray cluster's address, or "local".
        progress: show how far the run is.
        **settings: keys of the config file, which they override. The main ones are `scenario`
            (`"generated"` trains a generalist), `fairness`, `steps`, `seed`, and `start`: an agent
            whose weights to begin from.

    Returns:
        The agents' folders, which work as policy names.
    """
    for needed in ("torch", "tensorboard", "sb3_contrib"):
        if sys.modules.get(needed, True) is None or not find_spec(needed):
            raise InputError(
                f'Training needs {needed}. In a clone of crp-gym: pip install ".[train]"'
            )
    workers, text = Workers(jobs, ray), ""
    if config is not None:
        text = read_text(Path(config))
        settings = _beside(Path(config), parse_toml(Path(config), text)) | settings
    start = None if settings.get("start") is None else str(settings["start"])
    settings.pop("start", None)
    source = settings.get("scenario", "tokaido")
    scenario = None if isinstance(source, str) and source == GENERATED else load_scenario(source)
    if scenario and not isinstance(source, str):
        settings["scenario"] = str(source) if isinstance(source, Path) else scenario.name

    folders: dict[Path, dict[str, Any]] = {Path(out): {}}
    if seeds is not None:
        folders = {Path(out, f"seed-{k}"): {"seed": k} for k in seeds}
    runs = {}
    with ExitStack() as held:
        for folder, own in folders.items():
            each = _recipe_of(folder) | settings | own
            weights: Checkpoint = {}
            if start is None:
                made = make_config(each, config or "training", text)
            else:
                made, weights = begin_from(start, scenario, each, config or "training", text)
            identity = json.loads(made.model_dump_json())
            identity["scenario"] = scenario.fingerprint if scenario else GENERATED
            identity["start"] = digest(weights) if weights else None
            held.enter_context(hold_folder(folder, RUN, identity))
            if made.recipe == "line" and scenario and scenario.variation:
                warnings.warn(_BLIND, stacklevel=2)
            if not _finished(folder, scenario):
                runs[folder] = Stretch(made, scenario, _checkpoint(folder), weights, 1)
        threads = 1 if ray else max((jobs or cpu_count()) // max(len(runs), 1), 1)
        runs = {folder: run._replace(threads=threads) for folder, run in runs.items()}
        _run(runs, workers, progress)
        for folder, run in runs.items():
            write_agent(folder, run, start)
            (folder / CHECKPOINT).unlink()
    return list(folders)


def _beside(config: Path, settings: dict[str, Any]) -> dict[str, Any]:
    """A config's paths are taken from its own folder."""
    start = settings.get("start")
    if isinstance(start, str) and start not in ("generalist", "ppo"):
        settings = settings | {"start": str(config.parent / start)}
    return scenario_beside(config, settings)


def _recipe_of(folder: Path) -> dict[str, Any]:
    """A run goes on with the recipe that it began with, whatever the default is."""
    if not (folder / RUN).is_file():
        return {}
    return {"recipe": read_json(folder / RUN).get("recipe", "line")}


def _finished(folder: Path, scenario: Scenario | None) -> bool:
    """Whether the folder holds a whole agent. A damaged one is set aside."""
    if not (folder / CARD).exists():
        return False
    try:
        if weights_fit(read_card(folder).config, read_weights(folder), scenario):
            return True
    except InputError:
        pass
    _set_aside(folder, CARD, WEIGHTS)
    return False


def _checkpoint(folder: Path) -> Checkpoint:
    if not (folder / CHECKPOINT).exists():
        return {}
    try:
        saved = read_arrays(folder / CHECKPOINT)
        if "steps" in saved and finite(_weights(saved)):
            return saved
    except InputError:
        pass
    _set_aside(folder, CHECKPOINT)
    return {}


def _set_aside(folder: Path, *names: str) -> None:
    for name in names:
        if (folder / name).exists():
            (folder / name).replace(folder / f"{name}.damaged")
    print(f"{folder}: {names[-1]} is damaged, so training starts again.", file=sys.stderr)


def _weights(checkpoint: Checkpoint) -> Checkpoint:
    return {key: array for key, array in checkpoint.items() if key.startswith(ACTOR)}


def _steps(run: Stretch) -> int:
    return int(min(run.checkpoint.get("steps", 0), run.config.steps))


def _run(runs: dict[Path, Stretch], workers: Workers, progress: bool) -> None:
    """Bring each run to its last checkpoint."""
    total, done = sum(run.config.steps for run in runs.values()), sum(map(_steps, runs.values()))
    boards = {folder: Board(folder / "tensorboard") for folder in runs}
    with workers, progress_bar("Steps", total, done, progress) as advance:
        while going := [folder for folder, run in runs.items() if _steps(run) < run.config.steps]:
            for index, (checkpoint, figures) in workers.run(_learn, [runs[f] for f in going]):
                folder, before = going[index], runs[going[index]]
                if not finite(_weights(checkpoint)):
                    raise InputError(
                        f"{folder}: training diverged, and its weights are no longer finite. "
                        "Train in another folder, with a lower learning_rate."
                    )
                runs[folder] = before._replace(checkpoint=checkpoint)
                write_arrays(folder / CHECKPOINT, checkpoint)
                boards[folder].log(figures, int(checkpoint["steps"]))
                advance(_steps(runs[folder]) - _steps(before))


def _learn(stretch: Stretch) -> tuple[Checkpoint, dict[str, float]]:
    started = time.process_time() - float(stretch.checkpoint.get("seconds", 0))
    checkpoint, figures = part(stretch.config.recipe, "learner").learn(stretch)
    return checkpoint | {"seconds": np.array(time.process_time() - started)}, figures
