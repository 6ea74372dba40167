"""The ledger's one error."""

from grid.errors import CommonwattError


class LedgerError(CommonwattError):
    """The chain refused a transaction, or its file cannot be used."""
