"""The TOML file of a home and of its agent."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, model_validator

from api.client.transport import is_loopback
from ems.description import HomeDescription
from grid.document import Section, check_document, read_toml

FORMAT = 1


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    assert isinstance(info.context, Path)
    if "\0" in str(path) or not path.name:
        raise ValueError("give the name of a file.")
    return info.context / path


Place = Annotated[Path, AfterValidator(_beside_the_file)]
Switch = Annotated[bool, Field(strict=True)]


class TradingSettings(Section):
    """Orders go out `lead_share` of a slot before its gate."""

    lead_share: float = Field(default=0.25, ge=0.01, le=1, strict=True)
    demand_response: Switch = True
    day_ahead: Switch = False
    renewable_pv: Switch = True


class FileSettings(Section):
    measurements: Place | None = None
    set_points: Place | None = None


class MqttSettings(Section):
    """Away from loopback, TLS is used unless it is turned off."""

    host: str = Field(pattern=r"^[A-Za-z0-9_.:-]{1,253}$")
    port: int | None = Field(default=None, ge=1, le=65535, strict=True)
    tls: Switch | None = None
    ca_file: Place | None = None
    username: str | None = Field(default=None, min_length=1, max_length=1000)
    password_file: Place | None = None
    topic: str = Field(default="commonwatt/home", pattern=r"^[^#+\x00-\x1f]+$", max_length=200)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.password_file and not self.username:
            raise ValueError("password_file needs a username. Add one.")
        if self.ca_file and self.tls is False:
            raise ValueError("ca_file is for TLS. Remove it, or remove tls = false.")
        return self

    @property
    def uses_tls(self) -> bool:
        return self.tls if self.tls is not None else bool(self.ca_file) or not is_loopback(self.host)


class HomeFile(HomeDescription):
    format: Literal[1]
    trading: TradingSettings = TradingSettings()
    files: FileSettings = FileSettings()
    mqtt: MqttSettings | None = None

    @model_validator(mode="after")
    def _check_files(self) -> Self:
        if self.files.measurements and self.files.measurements == self.files.set_points:
            raise ValueError("files.set_points would overwrite files.measurements. Give each its own name.")
        return self


def read_home(path: Path) -> HomeFile:
    """The files that it names lie relative to it."""
    return check_document(HomeFile, read_toml(path, FORMAT), str(path), context=path.parent)
