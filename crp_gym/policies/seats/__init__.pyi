from .adapter import CoachAdapter
from .asking import copies_of, would_accept

__all__ = ["CoachAdapter", "copies_of", "would_accept"]
