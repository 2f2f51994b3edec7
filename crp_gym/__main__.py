"""`python -m crp_gym` is `crp`."""

from .commands.main import main

main()
