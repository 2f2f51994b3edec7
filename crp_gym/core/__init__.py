"""The simulation: kernels, observations and the environments over them."""
