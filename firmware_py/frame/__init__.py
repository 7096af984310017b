"""The common frame of reference: datums, their marks and ties, and who issues them."""
