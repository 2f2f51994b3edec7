"""`CRP-Lines-v0`: a new line each episode, behind an observation that suits them all."""
