"""Commonwatt's Python API. The names in `__all__` are public; everything else may change.

Each name is imported on first use, so that the command line starts without the numerical libraries.
"""

from importlib import import_module
from typing import TYPE_CHECKING

_MODULE_OF = {
    "Client": "api.client.client",
    "CommonwattError": "grid.errors",
    "InfeasibleError": "grid.errors",
    "InputError": "grid.errors",
    "Order": "market.orders",
    "ServiceError": "api.client.transport",
    "SolverError": "grid.errors",
    "Wallet": "api.client.wallet",
    "audit": "commonwatt._auditing",
    "backup": "commonwatt._backup",
    "clear": "commonwatt._clearing",
    "compare": "commonwatt._comparing",
    "init": "commonwatt._founding",
    "monitor": "commonwatt._regulating",
    "move": "commonwatt._moving",
    "new_scenario": "commonwatt._scenarios",
    "read_feeder": "commonwatt._clearing",
    "read_meters": "commonwatt._meters",
    "read_orders": "commonwatt._clearing",
    "read_rules": "commonwatt._regulating",
    "schedule": "commonwatt._scheduling",
    "serve": "commonwatt._serving",
    "settle": "commonwatt._settling",
    "simulate": "commonwatt._simulation",
    "statements": "commonwatt._statements",
    "study": "commonwatt._sites",
    "sweep": "commonwatt._sweeping",
}

__version__: str

if TYPE_CHECKING:
    from api.client.client import Client as Client
    from api.client.transport import ServiceError as ServiceError
    from api.client.wallet import Wallet as Wallet
    from commonwatt._auditing import audit as audit
    from commonwatt._backup import backup as backup
    from commonwatt._clearing import clear as clear
    from commonwatt._clearing import read_feeder as read_feeder
    from commonwatt._clearing import read_orders as read_orders
    from commonwatt._comparing import compare as compare
    from commonwatt._founding import init as init
    from commonwatt._meters import read_meters as read_meters
    from commonwatt._moving import move as move
    from commonwatt._regulating import monitor as monitor
    from commonwatt._regulating import read_rules as read_rules
    from commonwatt._scenarios import new_scenario as new_scenario
    from commonwatt._scheduling import schedule as schedule
    from commonwatt._serving import serve as serve
    from commonwatt._settling import settle as settle
    from commonwatt._simulation import simulate as simulate
    from commonwatt._sites import study as study
    from commonwatt._statements import statements as statements
    from commonwatt._sweeping import sweep as sweep
    from grid.errors import CommonwattError as CommonwattError
    from grid.errors import InfeasibleError as InfeasibleError
    from grid.errors import InputError as InputError
    from grid.errors import SolverError as SolverError
    from market.orders import Order as Order
else:
    # Hidden from type checkers, which would otherwise accept any misspelt name.
    __all__ = list(_MODULE_OF)

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("importlib.metadata").version("commonwatt")
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'commonwatt' has no attribute '{name}'")
        return getattr(import_module(_MODULE_OF[name]), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *_MODULE_OF, "__version__"})
