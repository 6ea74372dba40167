"""A site that a user describes: its buses, lines, assets and series, and the methods that schedule it."""
