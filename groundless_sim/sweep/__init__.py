"""Flies a scenario with every combination of some values, and compares the flights."""

# The issuer of the datums, and six for the user: one more than its protection levels need.
USUALLY_IN_FULL = 7
