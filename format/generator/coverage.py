"""Decides which extensions and which core version a build can record, and why not the rest."""

from __future__ import annotations

import re
from typing import Callable

from . import exceptions
from .model import Model
from .pins import Pins


def satisfied(depends: str, present: Callable[[str], bool]) -> bool:
    """Evaluates a `depends` expression: `+` is and, `,` is or, from left to right."""
    tokens = iter(re.findall(r"[\w:]+|[+,()]", depends))

    def group() -> bool:
        value, operator = True, "+"
        for token in tokens:
            if token == ")":
                break
            if token in "+,":
                operator = token
                continue
            operand = group() if token == "(" else present(token)
            value = value and operand if operator == "+" else value or operand
        return value

    return group()


class Coverage:
    def __init__(self, model: Model, pins: Pins) -> None:
        self._model = model
        self._pins = pins
        registry = model.registry
        self.hidden = {name: reason for reason, names in exceptions.HIDDEN.items() for name in names.split()}
        for name, extension in registry.extensions.items():
            if extension.platform not in ("", *exceptions.WINDOW_PLATFORMS):
                self.hidden[name] = ("is provisional" if extension.platform == "provisional"
                                     else f"belongs to the {extension.platform} platform")
            elif name not in self.hidden:
                reason = self._obstacle(extension.items)
                if reason:
                    self.hidden[name] = reason
        for name in self._with_dependents(set(self.hidden)):
            self.hidden.setdefault(name, "depends on a hidden extension")
        self.windowed = self._with_dependents({"VK_KHR_surface"})

        self.core_version = ""
        for version, items in sorted(registry.versions.items()):
            reason = self._obstacle(items)
            if reason and version <= "VK_VERSION_1_4":
                raise SystemExit(f"cannot record {version}: {reason}; see format/generator/exceptions.py")
            if reason:
                break
            self.core_version = version

    def _with_dependents(self, names: set[str]) -> set[str]:
        while True:
            more = {name for name, extension in self._model.registry.extensions.items()
                    if not satisfied(extension.depends, lambda other: other not in names)}
            if more <= names:
                return names
            names = names | more

    def _obstacle(self, items: list[str]) -> str:
        model = self._model
        for spelled in items:
            name = model.registry.resolve(spelled)
            struct = model.registry.structs.get(name)
            # A struct that nothing passes, such as one that lives in device memory, does not matter.
            if name in exceptions.BEHIND_HIDDEN_FEATURES or (struct and not struct.extends):
                continue
            if name in model.refused:
                return f"cannot be recorded, as {model.refused[name]}"
            unpinned = (name in model.commands and spelled not in self._pins.commands) or (
                name in model.structs and model.structs[name].structure_type not in self._pins.links)
            if name in model.commands and model.commands[name].traits.task == "none":
                return f"cannot be recorded, as {spelled} is not classified"
            if unpinned:
                return f"cannot be recorded, as {spelled} is newer than the pinned ids"
        return ""
