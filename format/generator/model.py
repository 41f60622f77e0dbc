"""Stage two: decides how each member is stored, from the registry and the exceptions."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from . import exceptions
from .registry import Command, Member, Registry
from .traits import Traits, classify

SCALARS = {
    "uint8_t": "u8", "int8_t": "i8", "uint16_t": "u16", "int16_t": "i16", "uint32_t": "u32", "int32_t": "i32",
    "uint64_t": "u64", "int64_t": "i64", "float": "f32", "double": "f64", "int": "i32", "size_t": "u64",
    "VkBool32": "u32", "VkSampleMask": "u32", "VkFlags": "u32", "VkFlags64": "u64", "VkDeviceSize": "u64",
    "VkDeviceAddress": "u64", "void": "u8",
}
ROLES = {"VkBool32": "boolean", "VkDeviceAddress": "device_address", "VkImageLayout": "image_layout", "void": "bytes"}
MAX_SIDE_COLUMNS = 6


class Unrecordable(Exception):
    """Says why a struct or a command cannot be stored faithfully."""


@dataclass
class Field:
    """Mirrors Field in format/schema/reflection.hpp."""

    name: str
    base: str
    shape: str = "value"
    scalar: str = "u32"
    role: str = "none"
    target: str = ""
    extent: int = 0
    # A C++ expression over the enclosing struct `s`: a length, an object type or a union's member.
    evaluate: str = ""
    output: bool = False
    required: bool = False
    destroyed: bool = False
    limit: str = ""


@dataclass
class Record:
    """A struct, or the arguments of a command, whose first field is then its result."""

    name: str
    fields: list[Field]
    structure_type: int | None = None
    union: bool = False
    normalized: bool = False
    # A flat struct has the same bytes in C and in FlatBuffers; zero for the others.
    flat_size: int = 0
    flat_alignment: int = 0
    extends: list[str] = field(default_factory=list)
    traits: Traits = Traits()


def scalar_size(scalar: str) -> int:
    return int(scalar[1:]) // 8


class Model:
    """Every struct and command that can be stored, and the reason for each one that cannot."""

    def __init__(self, registry: Registry) -> None:
        self.registry = registry
        self.structs: dict[str, Record] = {}
        self.commands: dict[str, Record] = {}
        self.refused: dict[str, str] = {}
        self._normalized = {registry.resolve(k): v.split() for k, v in exceptions.NORMALIZED.items()}
        self._valid = {self._key(k) for k in exceptions.ALWAYS_VALID}
        self._not_stored = {self._key(k) for k in exceptions.NOT_STORED}
        self._retyped = {self._key(k): v for k, v in exceptions.RETYPED.items()}
        self._lengths = {self._key(k): v for k, v in exceptions.LENGTHS.items()}

        for name, struct in registry.structs.items():
            if self.declared(name) or struct.ours:
                try:
                    self._struct(name)
                except Unrecordable:
                    continue
        for name, command in registry.commands.items():
            if (command.note or self._callable(name)) and name not in exceptions.NOT_CALLS:
                try:
                    self.commands[name] = self._command(command)
                except Unrecordable as reason:
                    self.refused[name] = str(reason)

    def declared(self, name: str) -> bool:
        """Whether vulkan_core.h declares it."""
        return "" in self._platforms(name)

    def fits_rows(self, command: Record) -> bool:
        """Whether a fixed-size row and side columns of flat elements can hold the command."""
        params = command.fields[1:]
        simple = all(
            f.base in ("scalar", "handle") or (f.base == "struct" and self.structs[f.target].flat_size > 0
                                               and f.shape == "pointer")
            for f in params
        )
        sides = sum(f.shape != "value" for f in params)
        hot = self.registry.commands[command.name].recorded or command.name == "HostWrite"
        return hot and simple and command.fields[0].base == "skipped" and sides <= MAX_SIDE_COLUMNS

    def element_layout(self, item: Field) -> tuple[int, int]:
        """Size and alignment of one stored element of a scalar, a handle or a flat struct."""
        if item.base == "struct":
            return self.structs[item.target].flat_size, self.structs[item.target].flat_alignment
        return scalar_size(item.scalar), scalar_size(item.scalar)

    def _key(self, qualified: str) -> tuple[str, str]:
        owner, member = qualified.split(".")
        return self.registry.resolve(owner), member

    def _platforms(self, name: str) -> set[str]:
        extensions = self.registry.extensions
        return {extensions[p].platform if p in extensions else "" for p in self.registry.all_providers(name)}

    def _callable(self, name: str) -> bool:
        return bool(self._platforms(name) & {"", *exceptions.WINDOW_PLATFORMS})

    def _struct(self, name: str) -> Record:
        if name in self.structs:
            return self.structs[name]
        if name in self.refused:
            raise Unrecordable(self.refused[name])
        self.refused[name] = f"{name} contains itself"
        try:
            record = self._describe_struct(name)
        except Unrecordable as reason:
            self.refused[name] = str(reason)
            raise
        del self.refused[name]
        self.structs[name] = record
        return record

    def _describe_struct(self, name: str) -> Record:
        struct = self.registry.structs[name]
        known = struct.ours or struct.codec or self.declared(name)
        if name in ("VkBaseInStructure", "VkBaseOutStructure") or not known:
            raise Unrecordable(f"{name} has no fixed layout here")
        members = struct.members
        if name in exceptions.RAW_UNIONS:
            members = [m for m in members if m.name == exceptions.RAW_UNIONS[name]]
        record = Record(name, [self._field(name, m, members) for m in members], normalized=name in self._normalized)
        record.union = struct.union and name not in exceptions.RAW_UNIONS
        record.extends = [self.registry.resolve(e) for e in struct.extends]
        if members[0].name == "sType":
            value = self.registry.resolve(members[0].attributes.get("values", ""))
            record.structure_type = self.registry.enums["VkStructureType"].values[value]
        self._measure_flat(record)
        return record

    def _measure_flat(self, record: Record) -> None:
        size, alignment = 0, 1
        for item in record.fields:
            if record.union or item.base not in ("scalar", "struct") or item.shape == "pointer" or item.evaluate:
                return
            item_size, item_alignment = self.element_layout(item)
            # Padding would carry stray bytes of the program into the trace.
            if item_size == 0 or size % item_alignment:
                return
            size += item_size * max(item.extent, 1)
            alignment = max(alignment, item_alignment)
        if size % alignment == 0:
            record.flat_size, record.flat_alignment = size, alignment

    def _command(self, command: Command) -> Record:
        name = command.name
        if name in exceptions.BEHIND_HIDDEN_FEATURES:
            raise Unrecordable(f"{name} needs a feature that the layer hides")
        result = Field("result", "skipped")
        if command.returns != "void":
            result = self._element(name, Member("result", command.returns, False, 0, [], 0, {}))
            result.output = True
        fields = [result]
        for param in command.params:
            item = self._field(name, param, command.params)
            item.output = param.pointers > 0 and not param.const
            if param.extents:
                item.shape, item.evaluate, item.extent = "pointer", str(item.extent), 0
            fields.append(item)
        traits = classify(self.registry, command)
        if traits.task == "destroy":
            [f for f in fields if f.base == "handle"][-1].destroyed = True
        return Record(name, fields, normalized=name in self._normalized, traits=traits)

    def _field(self, owner: str, member: Member, siblings: list[Member]) -> Field:
        special = self._special_field(owner, member)
        if special:
            return special
        where = f"{owner}.{member.name}"
        if member.bits or member.pointers > 1:
            raise Unrecordable(f"{where} is a bit field or a nested array")

        item = self._element(owner, member)
        item.limit = member.attributes.get("limittype", "")
        length = self._lengths.get((owner, member.name)) or member.attributes.get("altlen") \
            or member.attributes.get("len", "")
        if member.extents:
            item.shape, item.extent = "fixed", 1
            for extent in member.extents:
                item.extent *= self.registry.constant(extent)
        elif member.pointers:
            item.shape = "pointer"
            item.required = "noautovalidity" not in member.attributes and \
                not member.attributes.get("optional", "").startswith("true")
            if member.type == "void" and not length:
                raise Unrecordable(f"{where} points at data of unknown size")
        if length and item.shape != "value":
            item.evaluate = _length_expression(length, siblings)
        if item.base == "struct" and self.structs[item.target].union:
            item.evaluate = self._selection(where, member)

        risky = "stride" in member.attributes or (
            "noautovalidity" in member.attributes and (member.pointers > 0 or item.base == "handle"))
        if member.name in self._normalized.get(owner, []):
            item.required = False
        elif risky and (owner, member.name) not in self._valid:
            raise Unrecordable(f"{where} may be ignored by the driver, and no rule says when")
        return item

    def _special_field(self, owner: str, member: Member) -> Field | None:
        key = (owner, member.name)
        if key in self._retyped:
            target, count = self._retyped[key]
            self._struct(target)
            return Field(member.name, "struct", "pointer", target=target, evaluate=count and f"s.{count}")
        windowed = owner in self.registry.commands and not self.registry.commands[owner].note \
            and not self.declared(owner) and not self.declared(member.type)
        if key in self._not_stored or member.name in ("sType", "pUserData") \
                or member.type in self.registry.callbacks or windowed and member.type not in SCALARS:
            return Field(member.name, "skipped")
        if member.name == "pNext":
            return Field(member.name, "chain")
        if member.type == "VkAllocationCallbacks":
            return Field(member.name, "allocator")
        if member.type == "char" and member.extents:
            return Field(member.name, "text", "fixed", extent=self.registry.constant(member.extents[0]))
        if member.type == "char" and member.pointers == 1:
            return Field(member.name, "string")
        if member.type == "char" and member.pointers == 2:
            count = member.attributes.get("len", "enabledLayerCount").split(",")[0]
            return Field(member.name, "string", "pointer", evaluate=f"s.{count}")
        return None

    def _element(self, owner: str, member: Member) -> Field:
        name, kind = member.name, member.type
        registry = self.registry
        if "objecttype" in member.attributes:
            return Field(name, "handle", evaluate=f"object_type(s.{member.attributes['objecttype']})")
        if kind in exceptions.ADDRESS_UNIONS:
            kind = "VkDeviceAddress"
        if kind in SCALARS:
            family = kind == "uint32_t" and re.search(r"[qQ]ueueFamilyInd(ex|ices)$", name)
            return Field(name, "scalar", scalar=SCALARS[kind],
                         role="queue_family" if family else ROLES.get(kind, "none"))
        if kind in registry.handles:
            return Field(name, "handle", target=kind)
        if kind in registry.bitmasks:
            width, bits = registry.bitmasks[kind]
            return Field(name, "scalar", scalar=SCALARS[width], target=registry.resolve(bits))
        if kind in registry.enums:
            wide = "FlagBits2" in kind or "FlagBits3" in kind
            scalar = "u64" if wide else "u32" if registry.enums[kind].bitmask else "i32"
            return Field(name, "scalar", scalar=scalar, role=ROLES.get(kind, "none"), target=kind)
        if kind in registry.structs:
            self._struct(kind)
            return Field(name, "struct", target=kind)
        raise Unrecordable(f"{owner}.{name} has the foreign type {kind}")

    def _selection(self, where: str, member: Member) -> str:
        if "selector" not in member.attributes or member.pointers:
            raise Unrecordable(f"{where} is a union without a selector")
        selector = member.attributes["selector"]
        expression = "no_member"
        for index, choice in enumerate(self.registry.structs[member.type].members):
            for value in choice.attributes.get("selection", "").split(","):
                if value and (self.declared(value) or not self.registry.all_providers(value)):
                    expression = f"s.{selector} == {value} ? {index} : {expression}"
        return expression


def _length_expression(length: str, siblings: list[Member]) -> str:
    """Rewrites a length from vk.xml over `s`, guarding each pointer that it goes through."""
    by_name = {m.name: m for m in siblings}

    def replace(match: re.Match[str]) -> str:
        name, inner = match.group(1), match.group(2)
        if name not in by_name:
            return match.group(0)
        if inner:
            return f"(s.{name} ? s.{name}{inner} : 0)"
        return f"(s.{name} ? *s.{name} : 0)" if by_name[name].pointers else f"uint64_t(s.{name})"

    return re.sub(r"([A-Za-z_]\w*)(->\w+)?", replace, length.split(",")[0])
