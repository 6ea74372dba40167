"""The network layer: time, units, input files, feeders, power flow and optimisation programs."""
