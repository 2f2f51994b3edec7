"""The path under which pickled policies name their base class. See `policies/base.py`."""

from crp_gym.policies.base import Policy

__all__ = ["Policy"]
