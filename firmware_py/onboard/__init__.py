"""The core that joins the firmware's parts, and its snapshot."""
