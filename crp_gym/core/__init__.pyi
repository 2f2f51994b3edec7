from .arrivals import read_ahead
from .kernels import restart, restart_many, step
from .observation import Layout, Request, layout_of
from .sampling import Arrivals, requests_of, sample_arrivals, sample_rest
from .state import NO_REQUEST, SALE, Model, Trains
from .vector import CRPVectorEnv, make_vector_env

__all__ = [
    "NO_REQUEST",
    "SALE",
    "Arrivals",
    "CRPVectorEnv",
    "Layout",
    "Model",
    "Request",
    "Trains",
    "layout_of",
    "make_vector_env",
    "read_ahead",
    "requests_of",
    "restart",
    "restart_many",
    "sample_arrivals",
    "sample_rest",
    "step",
]
