"""Sell a train's seats to groups. Importing this package registers its Gymnasium ids."""

import gymnasium
import lazy_loader

__version__ = "0.1.0"

# A package lists its names in `__init__.pyi`, and loads each on first use. So registering the ids,
# or asking for help, costs no compiler, solver or plotting library.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

for _id, _fairness in {"CRP-v0": "none", "CRP-FCFS-v0": "fcfs", "CRP-SFCFS-v0": "strict"}.items():
    # The environment enforces the order of calls itself; no wrapper then hides `action_masks`.
    gymnasium.register(
        _id,
        entry_point="crp_gym.core.env:CRPEnv",
        vector_entry_point="crp_gym.core.vector:make_vector_env",
        kwargs={"fairness": _fairness},
        order_enforce=False,
        disable_env_checker=True,
    )
gymnasium.register(
    "CRP-Lines-v0",
    entry_point="crp_gym.core.any_line.env:CRPLinesEnv",
    vector_entry_point="crp_gym.core.any_line.vector:make_vector_env",
    order_enforce=False,
    disable_env_checker=True,
)
gymnasium.register(
    "CRP-Seats-v0",
    entry_point="crp_gym.core.seats.env:CRPSeatsEnv",
    vector_entry_point="crp_gym.core.seats.env:make_vector_env",
    order_enforce=False,
    disable_env_checker=True,
)
