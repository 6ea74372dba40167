"""From a folder of exports to a scenario that runs as it is."""
