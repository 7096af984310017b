"""The files that only the simulator reads."""
