from .style import house_style

__all__ = ["house_style"]
