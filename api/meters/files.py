"""Reading uploaded meter files. They lie alone in a temporary folder, so no name can reach another file."""

import os
from base64 import b64decode
from collections.abc import Sequence
from dataclasses import dataclass, replace
from hashlib import sha256
from pathlib import Path
from tempfile import TemporaryDirectory

from pydantic import Field, field_validator

from api.errors import ApiError
from api.wire import Given
from grid.errors import InputError
from grid.meters.meter import MeterFile
from grid.meters.options import ReadOptions
from grid.meters.reading import read_meters

LONGEST_NAME_BYTES = 200
MOST_METERS = 1000


class UploadedFile(Given):
    name: str = Field(min_length=1, max_length=LONGEST_NAME_BYTES, examples=["number-3.csv"])
    content: str = Field(min_length=1, max_length=200_000_000, description="The file's bytes, in Base64.")

    @field_validator("name")
    @classmethod
    def _check_name(cls, name: str) -> str:
        plain = name.isprintable() and name.strip(". ") and not set(name) & set("/\\:")
        if not plain or len(name.encode()) > LONGEST_NAME_BYTES:
            raise ValueError(f"give the file's own name, without a folder and in at most {LONGEST_NAME_BYTES} bytes")
        return name


@dataclass(frozen=True)
class ReadFiles:
    """`hash` is the SHA-256 of the file or, for several, of their own hashes in order."""

    files: Sequence[MeterFile]
    hash: bytes


def read_uploads(uploads: Sequence[UploadedFile], options: ReadOptions) -> ReadFiles:
    files, hashes = [], []
    with TemporaryDirectory() as folder:
        for upload in uploads:
            try:
                data = b64decode(upload.content, validate=True)
            except ValueError:
                raise InputError(f"{upload.name}: its content is not Base64. Encode it so.") from None
            hashes.append(sha256(data).digest())
            try:
                (path := Path(folder, upload.name)).write_bytes(data)
            except OSError as error:
                raise ApiError(503, "storage", f"the upload cannot be held ({error.strerror}). Try again.") from None
            try:
                files.append(replace(read_meters(path, options), path=Path(upload.name)))
            except InputError as error:
                raise InputError(str(error).replace(folder + os.sep, "")) from None
            path.unlink()
    if sum(len(x.meters) for x in files) > MOST_METERS:
        raise InputError(f"an upload has at most {MOST_METERS:,} meters. Split it.")
    return ReadFiles(files, hashes[0] if len(hashes) == 1 else sha256(b"".join(hashes)).digest())
