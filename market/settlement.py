"""The arithmetic of bills. Amounts are millionths, positive for whoever receives them, and every set sums to zero."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from grid.units import WH_PER_KWH, share_pro_rata, worth
from market.clearing import Terms
from market.items import Entry, Item

RefundKey = Literal["energy", "imports", "equal", "operator"]


@dataclass(frozen=True, slots=True)
class Position:
    """One member in one slot. Energy is positive for import; a `metered_wh` of None is a missing reading.

    `estimated` marks a reading that its meter signed as an estimate. It is billed like any other.
    """

    account: int
    cleared_wh: int
    energy: int
    bus_price_micro: int
    metered_wh: int | None
    estimated: bool = False

    @property
    def unmeasured(self) -> bool:
        return self.estimated or self.metered_wh is None


@dataclass(frozen=True, slots=True)
class Charge:
    """One line of a member's statement."""

    account: int
    metered_wh: int
    estimated: bool
    energy: int
    deviation: int
    fee: int


@dataclass(frozen=True)
class SlotAccount:
    """A slot's charges, and what the utility receives for it."""

    charges: Sequence[Charge]
    utility: int


@dataclass(frozen=True)
class Statement:
    """One party's period. `prepaid` is what the demand-response contract has already moved.

    Of `import_wh`, neighbours supplied `local_wh`, and `renewable_wh` of that was renewable.
    """

    account: int
    import_wh: int = 0
    export_wh: int = 0
    estimated_slots: int = 0
    energy: int = 0
    deviations: int = 0
    fees: int = 0
    refund: int = 0
    incentives: int = 0
    prepaid: int = 0
    items: Sequence[Entry] = field(default_factory=list)
    local_wh: int = 0
    renewable_wh: int = 0
    co2_g: int = 0

    @property
    def itemised(self) -> int:
        return sum(x.amount for x in self.items)

    @property
    def total(self) -> int:
        return self.energy + self.deviations + self.fees + self.refund + self.incentives + self.itemised

    @property
    def net(self) -> int:
        """What the settlement contract moves."""
        return self.total - self.prepaid


def settle_slot(
    positions: Sequence[Position], grid_cleared_wh: int, grid_metered_wh: int | None, terms: Terms, fee_micro: int
) -> SlotAccount:
    """Deviations that cancel among members settle at each member's bus price.

    The rest is shared by those who deviated its way, at the rate at which it changes the utility's bill,
    or at their bus price if that is worse for them: deviating never beats trading.
    """
    deviations = [_metered_wh(position) - position.cleared_wh for position in positions]
    rest_wh = sum(deviations)
    extra_bill = terms.grid_bill_micro(grid_cleared_wh + rest_wh) - terms.grid_bill_micro(grid_cleared_wh)
    rate = extra_bill * WH_PER_KWH // rest_wh if rest_wh else 0
    shares = share_pro_rata(rest_wh, [abs(wh) if wh * rest_wh > 0 else 0 for wh in deviations])
    charges = []
    for position, deviation_wh, share_wh in zip(positions, deviations, shares, strict=True):
        price, metered_wh = position.bus_price_micro, _metered_wh(position)
        rest_price = max(rate, price) if rest_wh > 0 else min(rate, price)
        deviation = -worth(deviation_wh - share_wh, price) - worth(share_wh, rest_price)
        charges.append(_charge(position, metered_wh, deviation, fee_micro))
    grid_wh = grid_cleared_wh + rest_wh if grid_metered_wh is None else grid_metered_wh
    return SlotAccount(charges, terms.grid_bill_micro(grid_wh))


def settle_on_island(
    positions: Sequence[Position], former: int | None, unbooked_wh: int, retail: Terms, fee_micro: int
) -> list[Charge]:
    """The grid-forming member stands where the utility would, with the fallback price as its tariff.

    Its own deviation is the balancing energy, which the others cause. It settles at the fallback price, or at its bus
    price if that is better for it. `unbooked_wh` is what suspended members drew.
    """
    others = [x for x in positions if x.account != former]
    charges = list(settle_slot(others, 0, None, retail, fee_micro).charges)
    rest_wh = unbooked_wh + sum(_metered_wh(x) - x.cleared_wh for x in others)
    for x in positions:
        if x.account == former:
            balancing_wh = -rest_wh if x.metered_wh is None else x.metered_wh - x.cleared_wh
            amount = -min(worth(balancing_wh, x.bus_price_micro), retail.grid_bill_micro(balancing_wh))
            charges.append(_charge(x, x.cleared_wh + balancing_wh, amount, fee_micro))
    return charges


def settle_at_bus_prices(positions: Sequence[Position], fee_micro: int) -> list[Charge]:
    """Under an agreement a deviation costs what a trade does, so no order can change anyone's bill."""
    return [
        _charge(x, _metered_wh(x), -worth(_metered_wh(x) - x.cleared_wh, x.bus_price_micro), fee_micro)
        for x in positions
    ]


def _charge(position: Position, metered_wh: int, deviation: int, fee_micro: int) -> Charge:
    fee = -worth(abs(metered_wh), fee_micro)
    return Charge(position.account, metered_wh, position.unmeasured, position.energy, deviation, fee)


def settle_at_retail(positions: Sequence[Position], terms: Terms) -> SlotAccount:
    """A slot without a market: each member pays the utility's tariff on their own meter, and no fee."""
    charges = [
        Charge(x.account, _metered_wh(x), x.unmeasured, -terms.grid_bill_micro(_metered_wh(x)), 0, 0) for x in positions
    ]
    return SlotAccount(charges, -sum(charge.energy for charge in charges))


def _metered_wh(position: Position) -> int:
    """A missing reading is estimated as the cleared position."""
    return position.cleared_wh if position.metered_wh is None else position.metered_wh


def draw_up_statements(
    slots: Sequence[SlotAccount], incentives: Mapping[int, int], operator: int, utility: int | None
) -> list[Statement]:
    """Every party's statement, by account.

    What members paid beyond the utility's bill is refunded in proportion to the energy through each meter; a shortfall
    is shared alike. The utility bears the incentives, which the operator has advanced through the escrow. Without a
    utility there is no bill, and members bear the incentives in proportion to their imports.
    """
    lines: dict[int, list[Charge]] = {account: [] for account in incentives}
    for slot in slots:
        for charge in slot.charges:
            lines.setdefault(charge.account, []).append(charge)
    members, paid_out = sorted(lines), sum(incentives.values())
    bill = 0 if utility is None else sum(slot.utility for slot in slots)
    surplus = -bill - sum(x.energy + x.deviation for charges in lines.values() for x in charges)
    volumes = [sum(abs(x.metered_wh) for x in lines[account]) for account in members]
    refunds = _shared(surplus, volumes)
    statements = [
        Statement(
            account,
            import_wh=sum(x.metered_wh for x in lines[account] if x.metered_wh > 0),
            export_wh=-sum(x.metered_wh for x in lines[account] if x.metered_wh < 0),
            estimated_slots=sum(x.estimated for x in lines[account]),
            energy=sum(x.energy for x in lines[account]),
            deviations=sum(x.deviation for x in lines[account]),
            fees=sum(x.fee for x in lines[account]),
            refund=refund,
            incentives=incentives.get(account, 0),
            prepaid=incentives.get(account, 0),
        )
        for account, refund in zip(members, refunds, strict=True)
    ]
    fees = -sum(statement.fees for statement in statements)
    if utility is None:
        levies = _shared(paid_out, [x.import_wh for x in statements])
        statements = [replace(x, incentives=x.incentives - levy) for x, levy in zip(statements, levies, strict=True)]
    else:
        statements.append(Statement(utility, energy=bill, incentives=-paid_out))
    statements.append(Statement(operator, fees=fees, refund=surplus - sum(refunds), prepaid=-paid_out))
    return sorted(statements, key=lambda statement: statement.account)


def with_items(
    statements: Sequence[Statement], kind: str, items: Iterable[Item], operator: int, utility: int | None
) -> list[Statement]:
    """The statements with these items, and with their opposites for whoever bears them. Those of one name add up.

    What the members bear comes out of the operator's refund line, until `with_refund` shares that out.
    Without a utility, they bear its part too.
    """
    amounts: dict[int, Counter[str]] = defaultdict(Counter)
    bases: dict[tuple[int, str], int] = {}
    from_surplus = 0
    for x in items:
        amounts[x.account][x.name] += x.amount
        bases[x.account, x.name] = bases.get((x.account, x.name), 0) + x.basis
        if (bearer := {"operator": operator, "utility": utility, "members": None}[x.against]) is None:
            from_surplus += x.amount
        else:
            amounts[bearer][x.name] -= x.amount
    by_account = {x.account: x for x in statements}
    for account, named in amounts.items():
        before = by_account.get(account) or Statement(account)
        entries = [Entry(kind, name, amount, bases.get((account, name), 0)) for name, amount in named.items()]
        by_account[account] = replace(before, items=[*before.items, *entries])
    by_account[operator] = replace(by_account[operator], refund=by_account[operator].refund - from_surplus)
    return [by_account[account] for account in sorted(by_account)]


def with_refund(statements: Sequence[Statement], key: RefundKey, operator: int, utility: int | None) -> list[Statement]:
    """The surplus, which is the sum of the refund lines, shared out again by `key`."""
    surplus = sum(x.refund for x in statements)
    members = [] if key == "operator" else [x for x in statements if x.account not in (operator, utility)]
    claims = [{"energy": x.import_wh + x.export_wh, "imports": x.import_wh}.get(key, 1) for x in members]
    refunds = dict(zip((x.account for x in members), _shared(surplus, claims), strict=True)) or {operator: surplus}
    return [replace(x, refund=refunds.get(x.account, 0)) for x in statements]


def _shared(amount: int, energies_wh: Sequence[int]) -> list[int]:
    """In proportion to energy, or equally if there was none."""
    return share_pro_rata(amount, energies_wh if any(energies_wh) else [1] * len(energies_wh)) if energies_wh else []
