"""Fitting a home's orders into the limits that its member gave the agent's key."""

from community.records.mandates import Delegation
from ems.live.memory import Sent


def within(sent: Sent, limits: Delegation, firm_micro: int) -> Sent:
    """The keenest orders keep their energy. No order gets a worse price than it had.

    Firm load and sunshine beyond the limits still happen, and are settled as a deviation.
    """
    left_wh = {"firm": limits.firm_wh, "buy": limits.buy_wh, "sell": limits.sell_wh}
    fitted = sent.model_copy(deep=True)
    for x in sorted(fitted.tenders, key=lambda x: -x.price_micro if x.side == "buy" else x.price_micro):
        kind = "firm" if x.side == "buy" and x.price_micro == firm_micro else x.side
        cut_wh = max(x.sent_wh - left_wh[kind], 0)
        x.sent_wh -= cut_wh
        left_wh[kind] -= x.sent_wh
        if kind == "firm" or x.device == "pv":
            x.netted_wh += cut_wh
        if kind == "buy":
            x.price_micro = min(x.price_micro, limits.buy_limit_micro)
        elif kind == "sell":
            x.price_micro = max(x.price_micro, limits.sell_limit_micro)
    return fitted
