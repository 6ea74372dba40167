"""The flags by which a command finds a member's key, its records and its community."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from commonwatt import output
from commonwatt.passphrases import VARIABLE, passphrase
from grid.errors import InputError

if TYPE_CHECKING:
    from api.client.client import Client
    from api.client.records import Known
    from api.client.wallet import Wallet

DEFAULT_KEYSTORE = Path("wallet.json")


def _flag(name: str, metavar: str, text: str) -> Any:
    variable = "COMMONWATT_" + name.upper().replace("-", "_")
    return typer.Option(f"--{name}", metavar=metavar, envvar=variable, help=text)


Keystore = Annotated[Path, _flag("keystore", "FILE", "The encrypted key.")]
PassphraseFile = Annotated[
    Path | None,
    _flag("passphrase-file", "FILE", f"Its first line is the passphrase. Else ${VARIABLE} is, or it is asked for."),
]


@dataclass
class Member:
    keystore: Keystore = DEFAULT_KEYSTORE
    passphrase_file: PassphraseFile = None
    url: Annotated[str | None, _flag("url", "URL", "The community's server. By default, the one last used.")] = None
    rpc_url: Annotated[str | None, _flag("rpc-url", "URL", "A node to ask in place of the server's /rpc.")] = None
    records_folder: Annotated[
        Path | None, _flag("records", "DIR", "For receipts and the chain's head. By default, beside the keystore.")
    ] = None
    allow_http: Annotated[bool, typer.Option("--allow-http", help="Allow plain http away from loopback.")] = False
    as_json: output.JsonFlag = False

    @property
    def records(self) -> Path:
        return self.records_folder or self.keystore.parent / f"{self.keystore.name.removesuffix('.json')}.records"

    @property
    def known(self) -> "Known":
        from api.client.records import Records

        return Records(self.records).known

    @cached_property
    def wallet(self) -> "Wallet":
        from api.client.wallet import Wallet

        return Wallet.open(existing(self.keystore), passphrase(self.passphrase_file))

    def client(self, wallet: "Wallet | None" = None, **options: Any) -> "Client":
        from api.client.client import Client
        from api.client.transport import check_url

        if (url := self.url or self.known.url) is None:
            raise InputError("the community's server is not known yet. Give --url, or set COMMONWATT_URL.")
        check_url(url, self.allow_http)  # before the passphrase is asked for
        options |= {"records": self.records, "rpc_url": self.rpc_url, "allow_http": self.allow_http}
        return Client(url, wallet or self.wallet, **options)

    def show(self, result: Mapping[str, object], title: str, facts: Mapping[str, str], *more: output.Listing) -> None:
        output.print_json(result) if self.as_json else output.print_summary(title, facts, *more)


def existing(keystore: Path) -> Path:
    if not keystore.exists():
        raise InputError(f"{keystore}: there is no such keystore. Give --keystore, or run: commonwatt wallet create")
    return keystore


def check_replaceable(out: Path, opening: str) -> None:
    """Only an earlier file of the same kind is replaced, so that a slip of the hand cannot cost a keystore."""
    if out.exists():
        with out.open("rb") as file:
            if not file.read(len(opening)).startswith(opening.encode()):
                raise InputError(f"{out}: exists already, and is another kind of file. Choose another name.")


def with_member(command: Callable[..., None]) -> Callable[..., None]:
    """The command's first parameter is a `Member`, which Typer is shown as that class's flags."""
    shared, own = inspect.signature(Member).parameters, list(inspect.signature(command).parameters.values())[1:]

    @wraps(command)
    def run(**given: Any) -> None:
        command(Member(**{name: given.pop(name) for name in shared}), **given)

    parameters = [*own, *shared.values()]
    run.__dict__["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {x.name: x.annotation for x in parameters}
    return run
