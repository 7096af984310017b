"""Contact plans: who can link, who does in each slot, and what cannot be flown."""
