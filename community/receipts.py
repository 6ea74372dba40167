"""Files of the receipts that members keep, as CSV."""

from collections.abc import Iterable
from pathlib import Path

from community.records import Receipt
from grid.table import read_table, write_table

RECEIPTS_FOLDER = "receipts"
RECEIPTS_FORMAT = 1
COLUMNS = ("format", "slot", "account", "nonce", "order_set", "signature")


def write_receipts(path: Path, receipts: Iterable[Receipt]) -> None:
    rows = (
        (RECEIPTS_FORMAT, x.slot, x.account, x.nonce, f"0x{x.order_set.hex()}", f"0x{x.signature.hex()}")
        for x in receipts
    )
    write_table(path, COLUMNS, rows)


def read_receipts(path: Path) -> list[Receipt]:
    table, receipts = read_table(path, COLUMNS), []
    for row, (version, *cells) in enumerate(zip(*(table.cells[name] for name in COLUMNS), strict=True)):
        if version != str(RECEIPTS_FORMAT):
            raise table.error(row, f"format is '{version[:20]}', and this release reads format {RECEIPTS_FORMAT}.")
        try:
            slot, account, nonce = (int(cell) for cell in cells[:3])
            order_set, signature = (bytes.fromhex(cell.lower().removeprefix("0x")) for cell in cells[3:])
            if len(order_set) != 32 or len(signature) != 65 or not all(0 <= x < 2**63 for x in (slot, account, nonce)):
                raise ValueError
        except ValueError:
            problem = "not a receipt, which has three whole numbers and then 32 and 65 bytes in hexadecimal."
            raise table.error(row, problem) from None
        receipts.append(Receipt(slot, account, nonce, order_set, signature))
    return receipts
