"""`commonwatt wallet`: each subcommand's function, and its example."""

from commonwatt.commands.wallet import bills, delegation, events, keys, membership, meter, money, orders

HELP = "A member's key: join, pay, trade, and check statements against the chain."
EXAMPLE = """\
commonwatt wallet create
commonwatt wallet join CODE --name "Number 5" --url https://energy.example.org
commonwatt wallet verify"""

SUBCOMMANDS = {
    "create": (keys.create, "--keystore wallet.json"),
    "recover": (keys.recover, "--keystore recovered.json"),
    "import": (keys.import_key, "UTC--2026-05-13--from-geth"),
    "address": (keys.address, "--keystore wallet.json"),
    "join": (membership.join, 'CODE --name "Number 5" --url https://energy.example.org'),
    "status": (membership.status, "--url https://energy.example.org"),
    "token": (
        membership.token,
        "| sed 's/^/Authorization: Bearer /' | curl -H @- https://energy.example.org/api/v1/me",
    ),
    "call": (membership.call, "POST /invitations '{\"days\": 14}'"),
    "balance": (money.balance, "--json"),
    "cap": (money.cap, "20"),
    "transfer": (money.transfer, "0x2c7536E3605D9C16a7a3D7b1898e529396a65c23 12.50"),
    "withdraw": (money.withdraw, "40"),
    "order": (orders.order, "--firm 0.2 --buy 1.5@0.18 --sell 1@0.35 --slot 2026-05-13T18:00"),
    "send": (orders.send, "signed.json"),
    "cancel": (orders.cancel, "--slot 2026-05-13T18:00"),
    "standing": (orders.standing, "--buy 1.5@0.12/23:00-06:00 --days 30"),
    "receipts": (orders.receipts, "receipts.csv"),
    "delegate": (delegation.delegate, "0x2c7536E3605D9C16a7a3D7b1898e529396a65c23 --firm-kwh 2 --sell-kwh 3 --days 90"),
    "revoke": (delegation.revoke, "0x2c7536E3605D9C16a7a3D7b1898e529396a65c23"),
    "events": (events.events, "--json"),
    "offer": (events.offer, "7 1.5 0.40"),
    "statements": (bills.statements, "--json"),
    "verify": (bills.verify, "2026-05-13 --save statement.json"),
    "dispute": (bills.dispute, "2026-05-13"),
    "reading": (meter.reading, "--keystore meter.json --account 3 --import-kwh 0.25"),
}
