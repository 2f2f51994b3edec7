"""The paper's policies, and stronger analytic ones. Build them with `crp_gym.make_policy`."""

__all__: list[str] = []
