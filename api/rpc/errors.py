"""JSON-RPC's errors, with the codes of EIP-1474."""

import logging

from api.errors import ApiError
from api.service import Service
from api.wire import to_hex
from community.relay import BusyError
from community.store import StorageError
from grid.errors import CommonwattError
from ledger.producer import RevertedError
from ledger.store import ChainFileError

UNREADABLE, INVALID_REQUEST, NO_METHOD, INVALID_PARAMS, INTERNAL = -32700, -32600, -32601, -32602, -32603
REFUSED, NOT_FOUND, UNAVAILABLE, OVER_LIMIT, REVERTED = -32000, -32001, -32002, -32005, 3

logger = logging.getLogger(__name__)


class RpcError(CommonwattError):
    def __init__(self, code: int, message: str) -> None:
        super().__init__(message)
        self.code = code


def error_object(service: Service, error: Exception) -> dict[str, object]:
    match error:
        case RevertedError():
            return {"code": REVERTED, "message": f"execution reverted: {error}", "data": to_hex(error.data)}
        case RpcError():
            code = error.code
        case BusyError() | ApiError(status=413 | 429):
            code = OVER_LIMIT
        case StorageError() | ChainFileError() | ApiError(status=503):
            code = UNAVAILABLE
        case CommonwattError():
            code = REFUSED
        case _:
            logger.exception("A JSON-RPC call failed.", exc_info=error)
            return {"code": INTERNAL, "message": "the server failed. Its log has the cause."}
    return {"code": code, "message": service.explain(error)}
