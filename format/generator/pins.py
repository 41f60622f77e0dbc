"""The append-only list that gives commands and pNext structs ids which no registry can change."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

# Notes take the ids below this one, so a reader can tell an unknown note from an unknown call.
FIRST_CALL_ID = 64


@dataclass(frozen=True)
class CommandPin:
    id: int
    rows: bool


class Pins:
    def __init__(self, path: Path) -> None:
        self._path = path
        self.commands: dict[str, CommandPin] = {}
        self.links: dict[int, int] = {}
        for line in path.read_text().splitlines():
            words = line.split()
            if words and words[0] == "command":
                self.commands[words[2]] = CommandPin(int(words[1]), words[3] == "rows")
            elif words and words[0] == "link":
                self.links[int(words[2])] = int(words[1])

    def add_command(self, name: str, note: bool, rows: bool) -> None:
        if name in self.commands:
            return
        taken = [pin.id for pin in self.commands.values() if (pin.id < FIRST_CALL_ID) == note]
        pin = CommandPin(max(taken, default=0 if note else FIRST_CALL_ID - 1) + 1, rows)
        self.commands[name] = pin
        self._append(f"command {pin.id} {name} {'rows' if rows else 'tables'}")

    def add_link(self, structure_type: int, name: str) -> None:
        if structure_type not in self.links:
            self.links[structure_type] = len(self.links)
            self._append(f"link {self.links[structure_type]} {structure_type} {name}")

    def _append(self, line: str) -> None:
        with self._path.open("a") as file:
            file.write(line + "\n")
