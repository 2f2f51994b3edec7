"""`crp animate`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from crp_gym.errors import InputError

from . import options as o


def animate(
    out: Annotated[Path, Option(metavar="FILE", help="The GIF to write.")],
    policy: Annotated[str, Option(metavar="NAME")] = "first-fit",
    scenario: o.Scenario = None,
    fairness: o.Fairness = None,
    rule: o.Rule = None,
    together: o.Together = None,
    seed: o.Seed = None,
    frames: Annotated[int, Option(metavar="N", min=2, max=1000)] = 60,
    overwrite: o.Overwrite = False,
) -> None:
    """Save a short animation of a policy's episode."""
    from crp_gym.evaluation.playing.variant import variant_of
    from crp_gym.evaluation.report.animation import episode_gif
    from crp_gym.lines.scenario_file import load_scenario
    from crp_gym.policies.registry import make_policy
    from crp_gym.runtime.files.storage import write_atomically

    if out.suffix.lower() != ".gif" or (seed or 0) < 0:
        raise InputError("--out must end in .gif, and --seed must be 0 or more.")
    line = load_scenario(scenario or "tokaido")
    env = variant_of(rule, together).make_env(line, fairness or "none", "rgb_array")
    gif = episode_gif(env, make_policy(policy, env), seed or 0, frames)
    write_atomically(out, gif, overwrite=overwrite)
