"""Who may trade, and within which bounds."""

from grid.document import Section


class Conduct(Section):
    pass
