from .curve_callback import CurveCallback
from .training import train
from .vec_env import CRPVecEnv

__all__ = ["CRPVecEnv", "CurveCallback", "train"]
