"""The first guess that `init` writes, whatever it makes the constellation from."""

GUESS_TEXT = """\
# The σ of the first guess that all satellites are given.
[guess]
position = 1.0
velocity = 1e-4
clock = 3e-9
clock_rate = 1e-13
"""
