"""Members' preferences and standing contracts in a pilot."""
