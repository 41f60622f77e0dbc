"""Holds the names in the generator's tables against the registry, since a misspelt one would do nothing."""

from __future__ import annotations

from typing import Iterator

from . import command_table, exceptions
from .registry import Registry
from .traits import matches

# The tables name nothing newer than this VK_HEADER_VERSION.
WRITTEN_FOR = 363


def _members() -> Iterator[str]:
    """Each as OWNER or OWNER.MEMBER."""
    for owner, members in exceptions.NORMALIZED.items():
        yield owner
        yield from (f"{owner}.{member}" for member in members.split())
    yield from (f"{union}.{member}" for union, member in exceptions.RAW_UNIONS.items())
    yield from (*exceptions.ALWAYS_VALID, *exceptions.NOT_STORED, *exceptions.RETYPED, *exceptions.LENGTHS,
                *exceptions.ADDRESS_UNIONS, *exceptions.NOT_CALLS, *exceptions.BEHIND_HIDDEN_FEATURES)


def _command_patterns() -> Iterator[str]:
    lists = [*command_table.TASKS.values(), *(verb[1] for verb in command_table.VERBS), *command_table.FLAGS.values(),
             command_table.OBSERVING, *(patterns for groups in command_table.SCOPES.values() for patterns in groups)]
    return (pattern for patterns in lists for pattern in patterns.split())


def unknown_names(registry: Registry) -> list[str]:
    """An older registry is excused a whole command, struct or extension, but not a member of one that it has."""
    members = {name: [m.name for m in struct.members] for name, struct in registry.structs.items()}
    members |= {name: [p.name for p in command.params] for name, command in registry.commands.items()}
    unknown, absent = [], []
    for entry in _members():
        owner, _, member = entry.partition(".")
        known = members.get(registry.resolve(owner))
        if known is None:
            absent.append(entry)
        elif member and member not in known:
            unknown.append(entry)
    commands = [spelling for name in registry.commands for spelling in registry.spellings(name)]
    absent += [pattern for pattern in _command_patterns() if not matches(pattern, commands)]
    extensions = [*exceptions.SETTLED_PROVISIONAL, *" ".join(exceptions.HIDDEN.values()).split()]
    absent += [name for name in extensions if name not in registry.extensions]
    return unknown + (absent if registry.header_version >= WRITTEN_FOR else [])
