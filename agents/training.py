"""Training runs: checkpoints, logs, several seeds, and the finished agents."""

import sys
import time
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
from .cautions import warn_of_blind_inputs, warn_of_kept_settings, warn_of_pooled_coaches
from .folder import (
    CARD,
    WEIGHTS,
    finite,
    read_arrays,
    read_card,
    read_weights,
    write_agent,
    write_arrays,
)
from .held_out import HeldOutScores, play_held_out
from .recipes import (
    FORMATS,
    GENERATED,
    RECIPES,
    Checkpoint,
    Figures,
    Segment,
    recipe_module,
    weights_in,
)
from .start import SHIPPED_NAMES, begin, is_random

CHECKPOINT, RUN = "checkpoint.safetensors", "run.json"
_SWITCHES = ("waste", "wide")  # settings that were off in a run whose `run.json` lacks them
_SCORE = "held_out/score"  # in TensorBoard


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
            whose weights to begin from, or `"random"` for random weights and no teacher.

    Returns:
        The agents' folders, which work as policy names. Each also holds `learning-curve.png`.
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
            begun = read_json(folder / RUN) if (folder / RUN).is_file() else {}
            kept = _begun_with(begun)
            each = kept | settings | own
            made, weights, origin = begin(start, begun, scenario, each, config or "training", text)
            held.enter_context(hold_folder(folder, RUN, _identity(made, scenario, origin)))
            warn_of_blind_inputs(scenario, made)
            warn_of_pooled_coaches(scenario, made)
            if begun and not origin:  # a trained start brings its own recipe and inputs
                # A switch that the file lacks did not exist then, so nobody chose its value.
                chosen = {k: v for k, v in kept.items() if k == "recipe" or k in begun}
                warn_of_kept_settings(folder, chosen, settings)
            if not _finished(folder, scenario):
                runs[folder] = Segment(made, scenario, _checkpoint(folder), weights, 1)
                if origin and not (weights or runs[folder].checkpoint):
                    raise InputError(
                        f"{folder} has no checkpoint, and the {start} that it began from is no "
                        "longer shipped. Train in another folder."
                    )
        threads = 1 if ray else max((jobs or cpu_count()) // max(len(runs), 1), 1)
        runs = {folder: run._replace(threads=threads) for folder, run in runs.items()}
        scores = _held_out_scores(runs)
        _run(runs, scores, workers, progress)
        for folder, run in runs.items():
            scores[folder].draw(folder, run.checkpoint)
            write_agent(folder, run, start)
            (folder / CHECKPOINT).unlink()
    return list(folders)


def _beside(config: Path, settings: dict[str, Any]) -> dict[str, Any]:
    """Return a config file's settings, with their paths taken from that file's folder."""
    start = settings.get("start")
    if (
        isinstance(start, str)
        and start not in SHIPPED_NAMES
        and not is_random(start, config.parent)
    ):
        settings = settings | {"start": str(config.parent / start)}
    return scenario_beside(config, settings)


def _begun_with(stored: dict[str, Any]) -> dict[str, Any]:
    """Return the settings that a resumed run keeps from its `run.json`, whatever the defaults.

    They are its recipe and its choice of inputs.
    """
    if not stored:
        return {}
    begun = {"recipe": stored.get("recipe", FORMATS[1]["recipe"])}  # format 1 names no recipe
    if "recipe" not in stored or begun["recipe"] not in RECIPES:
        return begun
    keys = recipe_module(begun["recipe"], "config").Config.model_fields
    return begun | {key: bool(stored.get(key)) for key in _SWITCHES if key in keys}


def _identity(config: Any, scenario: Scenario | None, origin: str | None) -> dict[str, Any]:
    """Return what a run's `run.json` holds. A run resumes only if all of it is the same."""
    identity: dict[str, Any] = config.model_dump(mode="json", by_alias=True)
    for key in identity.keys() & _SWITCHES:
        identity[key] = identity[key] or None  # as in a run whose file has no such key
    identity["scenario"] = scenario.fingerprint if scenario else GENERATED
    return identity | {"start": origin}


def _finished(folder: Path, scenario: Scenario | None) -> bool:
    """Return whether the folder holds a whole agent. A damaged one is set aside."""
    if not (folder / CARD).exists():
        return False
    try:
        card = read_card(folder)
    except InputError as error:
        raise InputError(f"{error} Or delete {folder / CARD}, to train from the start.") from None
    try:
        if weights_fit(card.config, read_weights(folder), scenario):
            return True
    except InputError:
        pass
    _set_aside(folder, CARD, WEIGHTS)
    return False


def _checkpoint(folder: Path) -> Checkpoint:
    """Return the folder's checkpoint, or an empty one if it has none or a damaged one."""
    if not (folder / CHECKPOINT).exists():
        return {}
    try:
        saved = read_arrays(folder / CHECKPOINT)
        if "steps" in saved and finite(weights_in(saved)):
            return saved
    except InputError:
        pass
    _set_aside(folder, CHECKPOINT)
    return {}


def _set_aside(folder: Path, *names: str) -> None:
    """Rename damaged files to `NAME.damaged`, and say that training starts again."""
    for name in names:
        if (folder / name).exists():
            (folder / name).replace(folder / f"{name}.damaged")
    print(f"{folder}: {names[-1]} is damaged, so training starts again.", file=sys.stderr)


def _held_out_scores(runs: dict[Path, Segment]) -> dict[Path, HeldOutScores]:
    """Return for each run's folder the object that scores its learning curve.

    Runs of equal length share one, and so share its optima and baselines.
    """
    by_length = {run.config.steps: run for run in runs.values()}
    scores = {steps: HeldOutScores(run) for steps, run in by_length.items()}
    return {folder: scores[run.config.steps] for folder, run in runs.items()}


def _run(
    runs: dict[Path, Segment], scores: dict[Path, HeldOutScores], workers: Workers, progress: bool
) -> None:
    """Train each run to its end, and save a checkpoint in its folder after every segment."""
    total = sum(run.config.steps for run in runs.values())
    done = sum(run.steps_done for run in runs.values())
    boards = {folder: Board(folder / "tensorboard") for folder in runs}
    with workers, progress_bar("Steps", total, done, progress) as advance:
        while going := [f for f, run in runs.items() if run.steps_done < run.config.steps]:
            for index, (checkpoint, figures) in workers.run(_learn, [runs[f] for f in going]):
                folder, before = going[index], runs[going[index]]
                if not finite(weights_in(checkpoint)):
                    raise InputError(
                        f"{folder}: training diverged, and its weights are no longer finite. "
                        "Train in another folder, with a lower learning_rate."
                    )
                runs[folder] = before._replace(checkpoint=checkpoint)
                write_arrays(folder / CHECKPOINT, checkpoint)
                points, steps = scores[folder].points(checkpoint), int(checkpoint["steps"])
                if not before.checkpoint:
                    boards[folder].log({_SCORE: points[0]}, 0)
                boards[folder].log(figures | {_SCORE: points[steps]}, steps)
                advance(runs[folder].steps_done - before.steps_done)


def _learn(segment: Segment) -> tuple[Checkpoint, Figures]:
    """Train from one checkpoint to the next in a worker. Return that checkpoint and its metrics."""
    import torch  # slow to import, and only training needs it

    started = time.process_time() - float(segment.checkpoint.get("seconds", 0))
    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # sums, and so the agent, must not depend on the machine's cores
    try:
        checkpoint, figures = recipe_module(segment.config.recipe, "learner").learn(segment)
        if finite(weights_in(checkpoint)):
            checkpoint |= play_held_out(segment, checkpoint)
    finally:
        torch.set_num_threads(threads)
    return checkpoint | {"seconds": np.array(time.process_time() - started)}, figures
