"""What the rule book says of bilateral trades."""

from grid.document import Section


class PeerRules(Section):
    pass
