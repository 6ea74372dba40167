"""The one reader of meter tables. It works out the layout, and holds no code for any one utility."""

from grid.meters.table.reader import read_meter_table

__all__ = ["read_meter_table"]
