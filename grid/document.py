"""TOML documents checked against a schema, with errors that name the key and the fix."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from grid.errors import InputError, suggest
from grid.files import read_text
from grid.nesting import check_depth

DOCUMENT_LIMIT_MB = 5
ERRORS_SHOWN = 5
TOML_HINT = "Write text in quotes, numbers with a decimal point, and times with seconds, as in 16:00:00."
_EXAMPLES = {"date": "2026-05-13", "time": "16:00:00", "datetime": "2026-05-13T16:00:00-04:00"}


class Section(BaseModel):
    """A table of a document: frozen, with finite numbers and no unknown key."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: object) -> object:
        if isinstance(data, Mapping):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in data:
                if key not in known:
                    raise ValueError(f"unknown key '{key}'. {suggest(key, known)}")
        return data

    def changed(self, place: str, **changes: object) -> Self:
        """A checked copy. A change to None is no change; `place` says where the changes came from."""
        given = {key: value for key, value in changes.items() if value is not None}
        return check_document(type(self), {**self.model_dump(by_alias=True, exclude_unset=True), **given}, place)


S = TypeVar("S", bound=Section)


def read_toml(path: Path, newest_format: int) -> dict[str, Any]:
    text = read_text(path, DOCUMENT_LIMIT_MB)
    try:
        data = tomllib.loads(text)
        check_depth(data)
    except ValueError as error:
        raise InputError(f"{path}: not valid TOML: {error}. {TOML_HINT}") from None
    except RecursionError:
        raise InputError(f"{path}: nested too deeply to be read.") from None
    if isinstance(version := data.get("format"), int) and version > newest_format:
        raise InputError(f"{path}: format {version} is newer than this release reads. Upgrade Commonwatt.")
    return data


def check_document(
    schema: type[S], data: Mapping[str, object], place: str, within: str = "", context: object = None
) -> S:
    """`within` is the key of `data` in its document, and `context` is handed to the validators."""
    try:
        return schema.model_validate(data, context=context)
    except ValidationError as error:
        problems = [_describe(problem, within) for problem in error.errors()[:ERRORS_SHOWN]]
        raise InputError("\n".join(f"{place}: {problem}" for problem in problems)) from None


def _describe(problem: Mapping[str, Any], within: str) -> str:
    key = within + "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in problem["loc"])
    key = key.lstrip(".")
    if problem["type"] == "missing":
        return f"{key} is missing. Add it."
    if problem["type"] == "value_error":
        return f"{key}: {problem['ctx']['error']}" if key else str(problem["ctx"]["error"])
    if example := _EXAMPLES.get(problem["type"].split("_")[0]):
        return f"{key} is {repr(problem['input'])[:60]}. Write it as in {example}."
    return f"{key} is {repr(problem['input'])[:60]}. {problem['msg'].replace('Input should', 'It should')}."
