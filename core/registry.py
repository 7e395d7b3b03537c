"""Parts that a scenario chooses by name: ecosystems, seascapes, behaviours and instruments."""

import pkgutil
from importlib import import_module
from typing import Any, Generic, TypeVar

from fishdown.core.errors import InputError, shown, suggest
from fishdown.core.program import program

Part = TypeVar("Part")


def import_all(package: str) -> None:
    """Import each module of a package, so that the parts in it register themselves."""
    for module in pkgutil.iter_modules(import_module(package).__path__):
        import_module(f"{package}.{module.name}")


class Registry(dict[str, type[Part]], Generic[Part]):
    """The classes of one kind of part. Installed plug-ins are loaded when a name is not found."""

    def find(self, name: Any, key: str) -> type[Part]:
        """Return the class that the scenario names at `key`."""
        if name is None:
            raise InputError(f"{key} is missing. {suggest('', self)}")
        if isinstance(name, str) and name not in self:
            from importlib.metadata import entry_points

            for plugin in entry_points(group="fishdown.plugins"):
                program.admit_plugins()
                plugin.load()
        if not isinstance(name, str) or name not in self:
            raise InputError(f"{key} is {shown(name)}, which is not known. {suggest(name, self)}")
        return self[name]
