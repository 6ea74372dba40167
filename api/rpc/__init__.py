"""Ethereum JSON-RPC, for standard clients."""
