"""Agents of format 3: under FCFS, a network that has learned from rollouts which coach to give."""
