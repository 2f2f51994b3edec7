"""`crp list` and `crp animate`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ..errors import InputError
from . import options as o


def list_names() -> None:
    """List the policies and the bundled scenarios."""
    from ..files.scenario_file import bundled_scenarios, load_scenario
    from ..registry import registered
    from ..scenario import RULES

    print("Policies, with the fairness rules that they play under")
    for name, entry in sorted(registered().items()):
        try:
            policy = entry.load()
        except ImportError as error:
            print(f"  {name:15} cannot be loaded: {error}")
            continue
        rules = getattr(policy, "rules", RULES)
        offline = "(offline) " if getattr(policy, "offline", False) else ""
        summary = (policy.__doc__ or "").strip().partition("\n")[0]
        print(f"  {name:15} {'any' if rules == RULES else ', '.join(rules):11} {offline}{summary}")
    print("Scenarios")
    for name in bundled_scenarios():
        line = load_scenario(name)
        print(
            f"  {name:15} {line.coaches} coaches, {line.seats[:, 0].sum():,} seats, "
            f"{len(line.legs)} legs, about {line.expected_requests:,.0f} requests"
        )


def animate(
    out: Annotated[Path, Option(metavar="FILE", help="The GIF to write.")],
    policy: Annotated[str, Option(metavar="NAME")] = "first-fit",
    scenario: o.Scenario = None,
    fairness: o.Fairness = None,
    seed: o.Seed = None,
    frames: Annotated[int, Option(metavar="N", min=2, max=1000)] = 60,
    overwrite: o.Overwrite = False,
) -> None:
    """Save a short animation of a policy's episode."""
    from ..core.env import CRPEnv
    from ..files.storage import write_atomically
    from ..pictures.animation import episode_gif
    from ..registry import make_policy

    if out.suffix.lower() != ".gif" or (seed or 0) < 0:
        raise InputError("--out must end in .gif, and --seed must be 0 or more.")
    env = CRPEnv(scenario or "tokaido", fairness or "none", render_mode="rgb_array")
    gif = episode_gif(env, make_policy(policy, env), seed or 0, frames)
    write_atomically(out, gif, overwrite=overwrite)
