"""The real Earth: its calendar, its rotation and its shape."""
