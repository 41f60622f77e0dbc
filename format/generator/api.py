"""What the emitters work from: the model, narrowed to what has a pinned id."""

from __future__ import annotations

from dataclasses import dataclass

from .coverage import Coverage
from .model import Model, Record
from .pins import Pins


@dataclass
class Spelling:
    """One name under which a command is called."""

    name: str
    id: int
    rows: bool
    record: Record


class Api:
    def __init__(self, model: Model, pins: Pins, spirv_capabilities: dict[str, int]) -> None:
        self.spirv_capabilities = spirv_capabilities
        self.model = model
        self.registry = model.registry
        self.pins = pins
        self.coverage = Coverage(model, pins)
        self.structs = list(model.structs.values())
        self.commands = [record for name, record in model.commands.items() if name in pins.commands]
        self.spellings = sorted(
            (Spelling(name, pins.commands[name].id, pins.commands[name].rows, record)
             for record in self.commands for name in self.registry.spellings(record.name) if name in pins.commands),
            key=lambda spelling: spelling.id)
        self.command_limit = max(pin.id for pin in pins.commands.values()) + 1
        for spelling in self.spellings:
            if spelling.rows != pins.commands[spelling.record.name].rows or \
                    spelling.rows and not model.fits_rows(spelling.record):
                raise SystemExit(f"{spelling.name} no longer fits its pinned layout")

    def link_id(self, record: Record) -> int | None:
        return None if record.structure_type is None else self.pins.links.get(record.structure_type)

    def has_rows(self, command: Record) -> bool:
        return self.pins.commands[command.name].rows


def pin_everything(model: Model, pins: Pins) -> None:
    """Appends an id for each command and pNext struct that has none."""
    for name, command in model.commands.items():
        note = model.registry.commands[name].note
        spellings = [s for s in model.registry.spellings(name) if note or s in model.registry.providers]
        known = [pins.commands[s].rows for s in spellings if s in pins.commands]
        for spelling in spellings:
            pins.add_command(spelling, note, known[0] if known else model.fits_rows(command))
    # structextends is incomplete, so anything with an sType may turn up in a chain.
    for name, struct in model.structs.items():
        if struct.structure_type is not None:
            pins.add_link(struct.structure_type, name)
