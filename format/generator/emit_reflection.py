"""Emits the descriptions of structs and commands that format/schema/reflection.hpp declares."""

from __future__ import annotations

from typing import Iterator

from .api import Api, Spelling
from .emit_commands import c_type
from .model import Field, Record
from .traits import Traits

_LIMITS = {"max": "largest", "bits": "largest", "min": "smallest", "bitmask": "mask", "true": "mask",
           "range": "range"}


def _limit(item: Field) -> str:
    return next((_LIMITS[word] for word in item.limit.split(",") if word in _LIMITS), "none")


def _field(api: Api, owner: str, item: Field, row_offset: int) -> str:
    base = "structure" if item.base == "struct" else item.base
    parts = [f'.name = "{item.name}"', f".base = Base::{base}"]
    if item.base == "skipped":
        return "{" + ", ".join(parts) + "}"
    parts += [f".shape = Shape::{item.shape}", f".scalar = Scalar::{item.scalar}", f".role = Role::{item.role}",
              f".limit = Limit::{_limit(item)}"]
    parts += [f".{flag} = true" for flag in ("output", "required", "destroyed") if getattr(item, flag)]
    parts += [f".offset = offsetof({owner}, {item.name})", f".row_offset = {row_offset}", f".extent = {item.extent}"]
    if item.base == "handle" and item.target:
        parts.append(f".object = {api.registry.handles[item.target].attrib['objtypeenum']}")
    elif item.base == "struct":
        parts.append(f".type = &type_{item.target}")
    elif item.target in api.registry.enums:
        parts.append(f".names = &enums::{item.target}")
    if item.evaluate:
        parts.append(f".evaluate = [](const void* p) -> uint64_t {{ [[maybe_unused]] auto& s = "
                     f"*static_cast<const {owner}*>(p); return {item.evaluate}; }}")
    return "{" + ", ".join(parts) + "}"


def _row_layout(api: Api, record: Record) -> tuple[list[int], int, int]:
    """Each field's offset in the FlatBuffers struct, then the struct's size and alignment."""
    offsets, size, alignment = [0], 0, 4
    for item in record.fields[1:]:
        width = api.model.element_layout(item)[0] if item.shape == "value" else 4
        size += -size % width
        offsets.append(size)
        size += width
        alignment = max(alignment, width)
    return offsets, size + -size % alignment, alignment


def _type(api: Api, record: Record, owner: str, rows: bool = False) -> Iterator[str]:
    offsets, row_size, row_alignment = _row_layout(api, record) if rows else ([0] * len(record.fields), 0, 0)
    yield f"constexpr Field fields_{record.name}[] = {{"
    yield from (f"    {_field(api, owner, item, offset)}," for item, offset in zip(record.fields, offsets))
    yield "};"
    providers = ",".join(api.registry.all_providers(record.name))
    parts = [f'.name = "{record.name}"', f'.providers = "{providers}"', f'.extends = "{",".join(record.extends)}"',
             f".fields = fields_{record.name}", f".size = sizeof({owner})", f".alignment = alignof({owner})",
             f".row_size = {row_size}", f".row_alignment = {row_alignment}"]
    if record.structure_type is not None:
        parts.append(f".structure_type = {record.structure_type}")
    if api.link_id(record) is not None:
        parts.append(f".link = {api.link_id(record)}")
    if record.flat_size:
        yield f"static_assert(sizeof({owner}) == {record.flat_size});"
        parts.append(".flat = true")
    if record.union:
        parts.append(".is_union = true")
    if record.normalized:
        parts.append(f".normalize = [](void* p, Normalizer& n) {{ normalize(*static_cast<{owner}*>(p), n); }}")
    yield f"constexpr Type type_{record.name} = {{{', '.join(parts)}}};"


def _invoker(api: Api, record: Record) -> Iterator[str]:
    command = api.registry.commands[record.name]
    signature = f"{command.returns} (VKAPI_PTR*)({', '.join(c_type(api, p) for p in command.params)})"
    yield f"void invoke_{record.name}(PFN_vkVoidFunction function, void* p) {{"
    yield f"    auto& s = *static_cast<args::{record.name}*>(p);"
    call = f"reinterpret_cast<{signature}>(function)({', '.join('s.' + p.name for p in command.params)});"
    yield f"    {call}" if command.returns == "void" else f"    s.result = {call}"
    yield "}"


def _traits(traits: Traits) -> str:
    parts = [f".task = Task::{traits.task}", f".scope = Scope::{traits.scope}", f".edge = ScopeEdge::{traits.edge}"]
    return "{" + ", ".join(parts + [f".{flag} = true" for flag in traits.flags]) + "}"


def _command(api: Api, spelling: Spelling) -> str:
    record = spelling.record
    command = api.registry.commands[record.name]
    observes = any(f.output for f in record.fields[1:]) or record.traits.observes
    kind = "note" if command.note else "recording" if command.recorded else "observes" if observes else "causes"
    first = command.params[0].type if not command.note else ""
    level = "device" if first in ("VkDevice", "VkQueue", "VkCommandBuffer") \
        else "instance" if first in ("VkInstance", "VkPhysicalDevice") else "global"
    providers = ",".join(api.registry.providers.get(spelling.name, []))
    invoke = "nullptr" if command.note else f"invoke_{record.name}"
    return (f'{{"{spelling.name}", Cmd::{record.name}, CommandKind::{kind}, Level::{level}, '
            f'{_traits(record.traits)}, &type_{record.name}, "{providers}", {invoke}}}')


def emit(api: Api) -> Iterator[str]:
    yield '#include "format/schema/reflection.hpp"'
    yield '#include "generated/args.hpp"'
    yield "#include <vulkan/vulkan_beta.h>"
    yield "namespace vkreplay {"
    yield "namespace enums {"
    yield from (f"extern const EnumType {name};" for name in api.registry.enums)
    yield "}"
    yield "namespace {"
    for struct in api.structs:
        yield from _type(api, struct, struct.name)
    for command in api.commands:
        yield from _type(api, command, f"args::{command.name}", api.has_rows(command))
        if not api.registry.commands[command.name].note:
            yield from _invoker(api, command)
    yield "constexpr const Type* sorted_structs[] = {"
    for struct in sorted(api.structs, key=lambda s: -1 if s.structure_type is None else s.structure_type):
        yield f"    &type_{struct.name},"
    yield "};"
    yield "}"
    yield "const std::span<const Type* const> struct_types = sorted_structs;"
    yield "const std::array<Command, command_limit> command_table = {{"
    known = {spelling.id: spelling for spelling in api.spellings}
    pinned = {pin.id: name for name, pin in api.pins.commands.items()}
    for index in range(api.command_limit):
        yield f"    {_command(api, known[index])}," if index in known else f'    {{"{pinned.get(index, "")}"}},'
    yield "}};"
    yield "}"
