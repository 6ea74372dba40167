"""Defaults that the Python API and the command line share."""

V_MIN = 0.9
V_MAX = 1.1
SLOT_MINUTES = 15
EFFICIENCY = 0.95
EMISSIONS_KG_PER_KWH = 0.4  # an assumption: about that of a gas-fired plant
