"""The pool in a pilot, and the plants that it owns."""
