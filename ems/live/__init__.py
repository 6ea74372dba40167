"""A real home between its gates: what it remembers, where its devices stand, and what it bids and does."""
