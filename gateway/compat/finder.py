"""The import hook that keeps released paths and names working.

An old path gives the very same module as the new one. Thin calls are imported only when used.
"""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

from gateway.compat import incident_names, names, pipeline_names

_ROOT = "gateway."
_TABLES = (names, incident_names, pipeline_names)

MODULES = {old: new for table in _TABLES for old, new in table.MODULES.items()}


def present_path(module: str) -> str:
    path = module.removeprefix(_ROOT) if module.startswith(_ROOT) else ""
    while path:
        if path in MODULES:
            return present_path(_ROOT + MODULES[path] + module.removeprefix(_ROOT + path))
        path = path.rpartition(".")[0]
    return module


NAMES: dict[str, dict[str, str]] = {}
for _table in _TABLES:
    for _module, _names in _table.NAMES.items():
        NAMES.setdefault(present_path(_ROOT + _module).removeprefix(_ROOT), {}).update(_names)


def _moved_name(module: str, name: str) -> object:
    moved = NAMES[module.removeprefix(_ROOT)]
    if not name.startswith("__") and (place := moved.get(name) or moved.get("*")):
        home, _, new_name = place.partition(":")
        return getattr(import_module(_ROOT + home if home else module), new_name or name)
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


class _OldMember:
    """Stands on a class for a member that has been renamed, or now lives in `compat`."""

    def __init__(self, place: str) -> None:
        self._home, _, self._name = place.rpartition(":")

    def __get__(self, instance: object, owner: type) -> Any:
        if not self._home:
            return getattr(owner if instance is None else instance, self._name)
        return getattr(import_module(_ROOT + self._home), self._name).__get__(instance, owner)

    def __set__(self, instance: object, value: object) -> None:
        if self._home:
            getattr(import_module(_ROOT + self._home), self._name).__set__(instance, value)
        else:
            setattr(instance, self._name, value)


class _OldPath(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        # The import statement returns whatever then stands under the old path.
        path = present_path(self.name)
        sys.modules[self.name] = import_module(path)
        # Importing one of these by its old path would hide a function of the same name.
        for name in [name for name in sys.modules if name.startswith(f"{path}.")]:
            if name.count(".") == path.count(".") + 1:
                child = name.rpartition(".")[2]
                if getattr(sys.modules[path], child, None) not in (None, sys.modules[name]):
                    sys.modules[f"{self.name}.{child}"] = sys.modules[name]


class _WithOldNames(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        vars(module)["__getattr__"] = partial(_moved_name, self.name)
        for old, place in NAMES[self.name.removeprefix(_ROOT)].items():
            owner, _, member = old.rpartition(".")
            if owner:
                setattr(vars(module)[owner], member, _OldMember(place))


class Finder:
    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None, target: ModuleType | None = None, /
    ) -> ModuleSpec | None:
        if not name.startswith(_ROOT):
            return None
        if name.removeprefix(_ROOT) in names.EMPTIED:
            return ModuleSpec(name, None, is_package=True)
        if present_path(name) != name:
            return ModuleSpec(name, _OldPath(name, __file__))
        if name.removeprefix(_ROOT) not in NAMES:
            return None
        spec = PathFinder.find_spec(name, path, target)
        if spec and spec.origin:
            spec.loader = _WithOldNames(name, spec.origin)
        return spec
