"""What the rule book says of the pool."""

from grid.document import Section


class PoolRules(Section):
    pass
