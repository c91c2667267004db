"""The protection elements' settings. Each module with an `ElementTable` adds a table to them."""

import pkgutil
from importlib import import_module

from ied.settings.elements.base import ElementTable

for _module in pkgutil.iter_modules(__path__):
    import_module(f"{__name__}.{_module.name}")

TABLES = sorted(ElementTable.__subclasses__(), key=lambda table: (table.place, table.key))
