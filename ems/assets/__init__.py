"""Assets. Each is modelled once, and adds that model to whichever program schedules it."""
