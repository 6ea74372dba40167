"""The one shape of an error."""

import logging
import os
from pathlib import Path

from flask import Response, request
from pydantic import BaseModel, Field, ValidationError
from werkzeug.exceptions import HTTPException, NotFound, RequestEntityTooLarge

from community.records import RefusedError
from community.store import StorageError
from grid.errors import CommonwattError, InputError
from ledger.store import ChainFileError

PROBLEMS_SHOWN = 10

logger = logging.getLogger(__name__)


class Fault(BaseModel):
    code: str = Field(description="A word for programs, such as `refused` or `forbidden`.")
    message: str = Field(description="The cause and the fix, for people.")


class ErrorBody(BaseModel):
    error: Fault


class ApiError(CommonwattError):
    def __init__(self, status: int, code: str, message: str, headers: dict[str, str] | None = None) -> None:
        super().__init__(message)
        self.status, self.code, self.headers = status, code, headers or {}


def not_found(what: str) -> ApiError:
    return ApiError(404, "not_found", f"there is no {what}.")


def unauthorised(message: str) -> ApiError:
    return ApiError(401, "unauthorised", message, {"WWW-Authenticate": "Bearer"})


def respond_to(error: Exception, folder: Path | None = None) -> Response:
    """The server's `folder` is left out of the message."""
    x = _as_api_error(error)
    message = str(x).replace(f"{folder}{os.sep}", "") if folder else str(x)
    message = message.encode(errors="replace").decode()
    body = ErrorBody(error=Fault(code=x.code, message=message)).model_dump_json()
    return Response(body, x.status, x.headers, mimetype="application/json")


def _as_api_error(error: Exception) -> ApiError:
    match error:
        case ApiError():
            return error
        case ValidationError():
            found = error.errors(include_input=False)[:PROBLEMS_SHOWN]
            problems = (f"{'.'.join(map(str, x['loc']))[:100] or 'body'}: {x['msg'][:200]}." for x in found)
            return ApiError(422, "invalid", " ".join(problems))
        case RequestEntityTooLarge():
            most = f"{(request.max_content_length or 0) // 1000:,} kB"
            return ApiError(413, "too_large", f"the body is larger than this route takes, {most}. Send it in parts.")
        case NotFound():
            return not_found("such route. /openapi.json lists them")
        case HTTPException():
            headers = {name: value for name, value in error.get_headers() if name == "Allow"}
            return ApiError(error.code or 500, error.name.lower().replace(" ", "_"), error.description or "", headers)
        case StorageError() | ChainFileError():
            logger.error("A request failed: %s", error)
            return ApiError(503, "storage", f"{error} Send the request again once that is mended.")
        case InputError() if not isinstance(error, RefusedError):
            return ApiError(422, "invalid", str(error))
        case CommonwattError():
            return ApiError(409, "refused", str(error))
    logger.exception("A request failed.", exc_info=error)
    return ApiError(500, "internal", "the server failed. Its log has the cause.")
