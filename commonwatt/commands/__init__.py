"""One module for each command. All are imported at start-up, so each imports heavy libraries inside its `run`."""
