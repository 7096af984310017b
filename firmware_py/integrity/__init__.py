"""The threats, their signatures in the filter, and the bound."""
