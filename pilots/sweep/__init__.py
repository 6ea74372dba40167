"""One scenario, run for every combination of seeds, tariffs, shares of PV and batteries, and mechanisms."""
