"""Training runs: checkpoints, logs, several seeds, and the finished agents."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from crp_gym import InputError, Scenario, load_scenario
from crp_gym.formats import claim_folder, parse_toml, read_text, scenario_beside
from crp_gym.scoring import Workers, progress_bar

from .config import make_config
from .folder import CARD, read_arrays, write_agent, write_arrays

CHECKPOINT, RUN = "checkpoint.safetensors", "run.json"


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
    """What `crp train` does. Returns the agents' folders, which work as policy names.

    `settings` are keys of the TOML file `config`, and override it. With `seeds`, each agent goes
    to `out/seed-K`. The same call resumes an interrupted run, and leaves a finished one as it is.
    """
    try:
        from torch.utils.tensorboard import SummaryWriter

        from .learner import Stretch, learn
    except ModuleNotFoundError as error:
        raise InputError(
            f'Training needs {error.name}. In a clone of crp-gym: pip install ".[train]"'
        ) from None

    text = ""
    if config is not None:
        text = read_text(Path(config))
        settings = scenario_beside(Path(config), parse_toml(Path(config), text)) | settings
    if settings.get("fairness") == "strict":
        raise InputError("Under strict fairness every policy earns the same; train under fcfs.")
    source = settings.get("scenario", "tokaido")
    if isinstance(source, Scenario | Path):
        settings["scenario"] = source.name if isinstance(source, Scenario) else str(source)
    base = make_config(settings, config or "training", text)
    scenario = load_scenario(source)
    configs = {Path(out): base}
    if seeds is not None:
        configs = {Path(out, f"seed-{k}"): make_config(settings | {"seed": k}) for k in seeds}

    runs = {}
    for folder, each in configs.items():
        identity = json.loads(each.model_dump_json()) | {"scenario": scenario.fingerprint}
        claim_folder(folder, RUN, identity)
        if not (folder / CARD).exists():
            saved = read_arrays(folder / CHECKPOINT) if (folder / CHECKPOINT).exists() else {}
            runs[folder] = Stretch(each, scenario, saved)

    def steps_of(run: Stretch) -> int:
        return min(int(run.checkpoint.get("steps", 0)), base.steps)

    total, done = base.steps * len(runs), sum(map(steps_of, runs.values()))
    with Workers(jobs, ray) as workers, progress_bar("Steps", total, done, progress) as advance:
        while going := [folder for folder, run in runs.items() if steps_of(run) < base.steps]:
            for index, (checkpoint, figures) in workers.run(learn, [runs[f] for f in going]):
                folder, before = going[index], runs[going[index]]
                runs[folder] = before._replace(checkpoint=checkpoint)
                write_arrays(folder / CHECKPOINT, checkpoint)
                with SummaryWriter(str(folder / "tensorboard")) as log:
                    for name, value in figures.items():
                        log.add_scalar(name, value, int(checkpoint["steps"]))
                advance(steps_of(runs[folder]) - steps_of(before))
    for folder, run in runs.items():
        write_agent(folder, *run)
        (folder / CHECKPOINT).unlink()
    return list(configs)
