"""What campaigns and sweeps share: many flights, side by side, that can stop and resume."""
