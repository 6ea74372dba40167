"""The chain, wallets, signatures, Merkle proofs and typed contract clients."""
