"""A community's contracts on an external EVM network, reached by the URL of a node."""
