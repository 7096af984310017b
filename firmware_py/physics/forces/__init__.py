"""What acts on a satellite: one term to a file."""
