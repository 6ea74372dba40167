"""The chain, wallets, signatures, Merkle proofs and typed contract clients."""

import os

# py-evm hashes through eth-hash, which would otherwise choose a back end several times slower.
os.environ.setdefault("ETH_HASH_BACKEND", "pysha3")
