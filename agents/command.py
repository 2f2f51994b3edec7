"""`crp train`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from crp_gym import InputError
from crp_gym.commands import options as o


def train(
    *,
    out: Annotated[Path, Option(metavar="DIR", help="The agent's folder; it resumes a run.")],
    config: o.Config = None,
    scenario: o.Scenario = None,
    fairness: o.Fairness = None,
    steps: Annotated[
        int | None, Option(metavar="N", help="Decisions to learn from. [default: the recipe's]")
    ] = None,
    seed: o.Seed = None,
    seeds: Annotated[
        str | None, Option(metavar="K,L", help="Train an agent for each, in DIR/seed-K.")
    ] = None,
    jobs: o.Jobs = None,
    ray: o.Ray = None,
    start: Annotated[
        str | None,
        Option(
            metavar="AGENT", help="Begin from generalist, ppo, a folder, or random: no teacher."
        ),
    ] = None,
) -> None:
    """Train an agent; DIR then works as a policy name. --scenario generated trains a generalist."""
    from crp_gym.runtime import shell_words

    from . import training
    from .folder import read_card
    from .recipes import GENERATED

    if seed is not None and seeds is not None:
        raise InputError("Give --seed or --seeds, not both.")
    folders = training.train(
        out,
        config,
        seeds=None if seeds is None else o.whole_numbers("--seeds", seeds),
        jobs=jobs,
        ray=ray,
        progress=True,
        **o.given(scenario=scenario, fairness=fairness, steps=steps, seed=seed, start=start),
    )
    trained = read_card(folders[0]).config
    where = ["compare", "--scenario", scenario or trained.scenario]
    scoring = ["suite"] if trained.scenario == GENERATED else where
    scoring += ["--fairness", trained.fairness, "--policies", ",".join(map(str, folders))]
    print(f"Trained. Score it with `crp {shell_words(*scoring)}`.")
