"""The Vyper contracts and their compiled artefacts."""
