"""Fault detection, isolation and recovery (FDIR)."""
