"""A statement's proof: its format, how it is built, and how it is checked with nothing but the chain."""
