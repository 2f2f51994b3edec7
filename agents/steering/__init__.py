"""The recipe `steering`: under FCFS, a network that learns from rollouts which coach to give."""
