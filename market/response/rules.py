"""What the rule book says of demand response."""

from grid.document import Section


class ResponseRules(Section):
    pass
