"""Free fall and light rays."""
