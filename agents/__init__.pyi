from .training import train
from .vec_env import CRPVecEnv

__all__ = ["CRPVecEnv", "train"]
