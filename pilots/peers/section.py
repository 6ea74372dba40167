"""What a scenario says of preferences and contracts."""

from grid.document import Section


class PeersSection(Section):
    pass
