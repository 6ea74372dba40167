"""A community's stored state, its market cycle and its audit."""
