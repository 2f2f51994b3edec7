"""What is on sale: scenario files, generated lines, and forecasts of their demand."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
