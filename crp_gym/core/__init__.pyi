from .kernels import BEGIN, play, restart_many
from .observation import Layout, Request, layout_of
from .regret import (
    Shaping,
    build_shaping,
    clear_shaping,
    hindsight_value,
    remove_request,
    start_shaping,
    update_potential,
)
from .rendering.style import house_style
from .sampling import Arrivals, requests_of, sample_arrivals, sample_rest
from .state import NO_REQUEST, SALE, EnvParams, EnvState
from .vector import CRPVectorEnv, kernel_arguments, make_vector_env

__all__ = [
    "BEGIN",
    "NO_REQUEST",
    "SALE",
    "Arrivals",
    "CRPVectorEnv",
    "EnvParams",
    "EnvState",
    "Layout",
    "Request",
    "Shaping",
    "build_shaping",
    "clear_shaping",
    "hindsight_value",
    "house_style",
    "kernel_arguments",
    "layout_of",
    "make_vector_env",
    "play",
    "remove_request",
    "requests_of",
    "restart_many",
    "sample_arrivals",
    "sample_rest",
    "start_shaping",
    "update_potential",
]
