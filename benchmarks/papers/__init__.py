"""Our figures beside those of the papers whose systems are bundled."""
