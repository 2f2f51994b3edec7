"""`crp list`."""


def list_names() -> None:
    """List the policies and the bundled scenarios."""
    from crp_gym.lines.scenario_file import bundled_scenarios, load_scenario
    from crp_gym.policies.registry import registered
    from crp_gym.scenario import KINDS_OF_FAIRNESS

    print("Policies, with the fairness that they play under")
    for name, entry in sorted(registered().items()):
        try:
            policy = entry.load()
        except ImportError as error:
            print(f"  {name:15} cannot be loaded: {error}")
            continue
        rules = getattr(policy, "rules", KINDS_OF_FAIRNESS)
        offline = "(offline) " if getattr(policy, "offline", False) else ""
        summary = (policy.__doc__ or "").strip().partition("\n")[0]
        fairness = "any" if rules == KINDS_OF_FAIRNESS else ", ".join(rules)
        print(f"  {name:15} {fairness:11} {offline}{summary}")
    print("Scenarios")
    for name in bundled_scenarios():
        line = load_scenario(name)
        print(
            f"  {name:15} {line.coaches} coaches, {line.seats[:, 0].sum():,} seats, "
            f"{len(line.legs)} legs, about {line.expected_requests:,.0f} requests"
        )
