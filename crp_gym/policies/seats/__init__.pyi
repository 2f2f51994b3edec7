from .adapter import CoachAdapter
from .asking import copy_of, would_accept

__all__ = ["CoachAdapter", "copy_of", "would_accept"]
