"""Emits the spellings that extensions gave to types and values before a later promotion renamed them."""

from __future__ import annotations

from typing import Iterator

from .api import Api

# The oldest supported headers have all that these bring.
_EVERYWHERE = {f"VK_VERSION_1_{minor}" for minor in range(4)}


def emit(api: Api) -> Iterator[str]:
    """One C++ initialiser for each spelling: the canonical name, this one, and what brings it."""
    registry = api.registry

    def everywhere(name: str) -> bool:
        return not _EVERYWHERE.isdisjoint(registry.providers.get(name, []))

    names = [*registry.structs, *registry.enums]
    for enum_name, enum in registry.enums.items():
        # A value that no version or extension lists came with its type.
        names += (value for value in enum.values if value in registry.providers or not everywhere(enum_name))
    for name in names:
        spellings = [spelling for spelling in registry.spellings(name) if spelling in registry.providers]
        if everywhere(name) or spellings in ([], [name]):
            continue
        # An EXT name is older than the KHR one, and better known than a vendor's.
        for spelling in sorted(spellings, key=lambda it: (not it.endswith("EXT"), not it.endswith("KHR"))):
            yield f'{{"{name}", "{spelling}", "{",".join(registry.providers[spelling])}"}},'
