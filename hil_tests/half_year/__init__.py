"""`make half-year`: `galileo` with ideal radios for 180 days, with a few cores flown in full."""
