"""What a radio adds to a link's delay: one term to a file."""
