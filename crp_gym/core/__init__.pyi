from .arrivals import read_ahead
from .kernels import restart, restart_many, step
from .observation import Layout, Request, layout_of
from .regret import Books, build_books, open_books, revalue, strike
from .sampling import Arrivals, requests_of, sample_arrivals, sample_rest
from .state import NO_REQUEST, SALE, Model, Trains
from .vector import CRPVectorEnv, make_vector_env

__all__ = [
    "NO_REQUEST",
    "SALE",
    "Arrivals",
    "Books",
    "CRPVectorEnv",
    "Layout",
    "Model",
    "Request",
    "Trains",
    "build_books",
    "layout_of",
    "make_vector_env",
    "open_books",
    "read_ahead",
    "requests_of",
    "restart",
    "restart_many",
    "revalue",
    "sample_arrivals",
    "sample_rest",
    "step",
    "strike",
]
