"""The kinds of asset that a site file may name."""

from ems.assets.battery import BatterySection
from ems.assets.converter import ConverterSection
from ems.assets.generator import GeneratorSection
from ems.assets.load import LoadSection
from ems.assets.renewable import RenewableSection
from ems.assets.section import AssetSection
from ems.assets.site_ev import EvSection
from ems.assets.site_heat_pump import HeatPumpSection
from ems.assets.solar import PvSection
from ems.assets.turbine import TidalSection, WindSection
from ems.assets.utility import UtilitySection

KINDS: dict[str, type[AssetSection]] = {
    "battery": BatterySection,
    "converter": ConverterSection,
    "diesel": GeneratorSection,
    "ev": EvSection,
    "heat_pump": HeatPumpSection,
    "load": LoadSection,
    "microturbine": GeneratorSection,
    "pv": PvSection,
    "renewable": RenewableSection,
    "tidal": TidalSection,
    "utility": UtilitySection,
    "wind": WindSection,
}
