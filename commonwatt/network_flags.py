"""The flags that put a new community on an external network."""

from typing import Annotated

import typer

RpcUrl = Annotated[
    str | None, typer.Option(metavar="URL", help="A node of an external EVM network, in place of the embedded chain.")
]
ChainId = Annotated[
    int | None,
    typer.Option(metavar="N", help="Refuse any other network. With it, the URL may be in $COMMONWATT_RPC_URL."),
]
Confirmations = Annotated[
    int | None, typer.Option(metavar="N", help="Blocks before a transaction counts, with its own. By default, 1.")
]
