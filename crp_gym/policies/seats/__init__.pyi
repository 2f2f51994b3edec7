from .adapter import CoachAdapter
from .asking import Copies, copy_of, would_accept

__all__ = ["CoachAdapter", "Copies", "copy_of", "would_accept"]
