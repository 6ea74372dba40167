"""What the rule book says of the pool."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from grid.document import Section
from grid.units import to_micro

POOL = "pool"
MOST_KEYS = 20_000

_Name = Annotated[str, Field(min_length=1, max_length=200)]
_Key = Annotated[float, Field(ge=1e-6, le=1e9, strict=True)]


class PoolRules(Section):
    """`keys` are weights by member's name. They share out the pool's supply under `fixed_keys`, and under every
    mechanism what the members named in `plants` earn. `price` is that of energy shared by a key."""

    sharing: Literal["mid_market", "supply_demand", "fixed_keys", "proportional_keys"] = "mid_market"
    price: float | None = Field(default=None, ge=-1e5, le=1e5, strict=True)
    keys: dict[_Name, _Key] = Field(default_factory=dict, max_length=MOST_KEYS)
    plants: tuple[_Name, ...] = Field(default=(), max_length=MOST_KEYS)

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.price is not None and not self.sharing.endswith("_keys"):
            raise ValueError(f"'{self.sharing}' sets its own price. Remove price, or share by keys.")
        if owning := sorted(self.keys.keys() & self.plants):
            raise ValueError(f"'{owning[0]}' is a shared plant, so it can hold no key. Remove it from keys.")
        return self

    def weights(self, names: Mapping[int, str]) -> dict[int, int]:
        """The key of each account that holds one, in order of account. Without `keys`, all but the plants are equal."""
        if self.keys:
            return {account: to_micro(self.keys[name]) for account, name in sorted(names.items()) if name in self.keys}
        return {account: 1 for account, name in sorted(names.items()) if name not in self.plants}
