"""What a scenario says of a shared plant."""

from grid.document import Section


class PlantSection(Section):
    pass
