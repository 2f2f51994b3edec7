"""Policies that choose seats, and the seats that are chosen for all other policies."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
