"""One scenario under several mechanisms, side by side."""
