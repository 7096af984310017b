"""Spacetimes, forces, link terms and bodies, and the World that lists them. Here c = 1."""
