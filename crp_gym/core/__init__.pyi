from .kernels import NO_REQUEST, SALE, Model, Trains, draw, restart, restart_many, step
from .observation import Layout, Request, layout_of
from .vector import CRPVectorEnv, make_vector_env

__all__ = [
    "NO_REQUEST",
    "SALE",
    "CRPVectorEnv",
    "Layout",
    "Model",
    "Request",
    "Trains",
    "draw",
    "layout_of",
    "make_vector_env",
    "restart",
    "restart_many",
    "step",
]
