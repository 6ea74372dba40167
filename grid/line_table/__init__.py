"""A feeder typed as a table, with one row for each line or transformer."""
