"""`CRP-Seats-v0`: a layer over `CRP-v0` that gives each passenger a seat."""
