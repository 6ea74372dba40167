"""A feeder that came in a request. Only its content is read: its name never reaches the disk."""

import base64
import binascii
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from pydantic import Field

from api.wire import Given
from community.rulefile import STORED_FEEDER, feeder_in
from grid.errors import CommonwattError, InputError
from grid.feeder import Feeder

_SUFFIXES = (STORED_FEEDER, ".json", ".mat", ".m", ".xlsx", ".ods", ".tsv", ".txt", ".csv")


class FeederFile(Given):
    name: str = Field(
        min_length=1, max_length=200, description="Its ending hints at the format.", examples=["lines.csv"]
    )
    content_base64: str = Field(
        min_length=1,
        max_length=200_000_000,
        description="A table of lines, a pandapower or MATPOWER file, or a rule book's stored feeder.",
    )

    def read(self) -> Feeder:
        try:
            content = base64.b64decode("".join(self.content_base64.split()), validate=True)
        except (binascii.Error, ValueError):
            raise InputError("feeder.content_base64 is not Base64. Send the file's bytes in that encoding.") from None
        own_name = "uploaded" + next((x for x in _SUFFIXES if self.name.lower().endswith(x)), ".csv")
        with TemporaryDirectory() as folder:
            path = Path(folder, own_name)
            path.write_bytes(content)

            def as_sent(text: str) -> str:
                return text.replace(str(path), own_name).replace(own_name, self.name)

            try:
                feeder = feeder_in(own_name, path.parent)
            except CommonwattError as error:
                raise InputError(as_sent(str(error))) from None
        assert feeder is not None
        return replace(feeder, warnings=tuple(map(as_sent, feeder.warnings)))
