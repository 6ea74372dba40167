from tests.ledger.conftest import town

__all__ = ["town"]
