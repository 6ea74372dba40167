"""The binding half of the day-ahead round: signed orders, clearing, commitment and settlement."""
