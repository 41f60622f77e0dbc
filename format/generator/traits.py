"""Classifies each command, from the registry's attributes and command_table.py."""

from __future__ import annotations

from dataclasses import dataclass
from fnmatch import fnmatchcase

from . import command_table
from .registry import Command, Registry

_EDGES = ("begins", "continues", "ends")


@dataclass(frozen=True)
class Traits:
    """Mirrors Traits in format/schema/traits.hpp."""

    task: str = "none"
    scope: str = "none"
    edge: str = "none"
    flags: tuple[str, ...] = ()
    observes: bool = False


def matches(patterns: str, names: list[str]) -> bool:
    return any(fnmatchcase(name, pattern) for pattern in patterns.split() for name in names)


def _task(command: Command, names: list[str]) -> str:
    for task, patterns in command_table.TASKS.items():
        if matches(patterns, names):
            return task
    attributes = command.attributes
    # Older registries write "graphics", and newer ones VK_QUEUE_GRAPHICS_BIT.
    queues = attributes.get("queues", "").lower()
    for task, patterns, tasks, queue, render_pass in command_table.VERBS:
        if matches(patterns, names) and tasks in ("", attributes.get("tasks")) and queue in queues \
                and render_pass in ("", attributes.get("renderpass")):
            return task
    return "none"


def classify(registry: Registry, command: Command) -> Traits:
    """The task is "none" for a note, and for a command that nothing here describes."""
    if command.note:
        return Traits()
    names = registry.spellings(command.name)
    scope, edge = next(((scope, edge) for scope, groups in command_table.SCOPES.items()
                        for edge, patterns in zip(_EDGES, groups) if matches(patterns, names)), ("none", "none"))
    flags = tuple(flag for flag, patterns in command_table.FLAGS.items() if matches(patterns, names))
    return Traits(_task(command, names), scope, edge, flags, matches(command_table.OBSERVING, names))
