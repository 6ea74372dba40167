"""The day-ahead round."""
