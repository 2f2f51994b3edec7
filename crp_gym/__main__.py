"""`python -m crp_gym` is `crp`."""

from crp_gym.commands.main import main

main()
