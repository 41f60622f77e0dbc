"""Emits the command ids, a struct of arguments for each command, and the layer's entry points."""

from __future__ import annotations

from typing import Iterator

from . import exceptions
from .api import Api
from .model import SCALARS
from .registry import Member


def c_type(api: Api, member: Member) -> str:
    """The member's type as a parameter, without needing any window system's headers."""
    name = member.type
    known = api.model.declared(name) or name in api.model.structs or name in SCALARS or name == "char"
    if not known:
        name = "void" if member.pointers else exceptions.WINDOW_TYPES.get(name, name)
    pointers = member.pointers + len(member.extents)
    stars = "* const*" if pointers == 2 and member.const else "*" * pointers
    return ("const " if member.const else "") + name + stars


def emit_ids(api: Api) -> Iterator[str]:
    yield "#pragma once"
    yield "#include <cstddef>"
    yield "#include <cstdint>"
    yield "namespace vkreplay {"
    yield "enum class Cmd : uint16_t {"
    yield "    none = 0,"
    yield from (f"    {name} = {pin.id}," for name, pin in api.pins.commands.items())
    yield "};"
    yield f"inline constexpr size_t command_limit = {api.command_limit};"
    yield "}"


def emit_args(api: Api) -> Iterator[str]:
    yield "#pragma once"
    yield "#include <vulkan/vulkan_core.h>"
    yield '#include "generated/command_ids.hpp"'
    yield "namespace vkreplay {"
    for struct in api.registry.structs.values():
        if struct.ours:
            yield f"// {struct.comment}."
            yield f"struct {struct.name} {{ {' '.join(f'{c_type(api, m)} {m.name};' for m in struct.members)} }};"
    yield "namespace args {"
    for record in api.commands:
        command = api.registry.commands[record.name]
        members = [f"{c_type(api, p)} {p.name};" for p in command.params]
        if command.returns != "void":
            members.append(f"{command.returns} result;")
        yield f"struct {record.name} {{ static constexpr Cmd id = Cmd::{record.name}; {' '.join(members)} }};"
    yield from (f"using {s.name} = {s.record.name};" for s in api.spellings if s.name != s.record.name)
    yield "}"
    yield "class Normalizer;"
    yield from (f"void normalize({s.name}&, Normalizer&);" for s in api.structs if s.normalized)
    yield from (f"void normalize(args::{c.name}&, Normalizer&);" for c in api.commands if c.normalized)
    yield "}"


def emit_layer_entries(api: Api) -> Iterator[str]:
    yield '#include "capture_layer/intercept.hpp"'
    yield "namespace vkreplay::layer {"
    yield "namespace {"
    calls = {s.id: s for s in api.spellings if not api.registry.commands[s.record.name].note}
    for spelling in calls.values():
        command = api.registry.commands[spelling.record.name]
        params = ", ".join(f"{c_type(api, p)} {p.name}" for p in command.params)
        names = ", ".join(p.name for p in command.params)
        route = "intercept_recording" if command.recorded else "intercept"
        yield f"VKAPI_ATTR {command.returns} VKAPI_CALL entry_{spelling.name}({params}) {{"
        yield f"    args::{command.name} arguments{{{names}}};"
        yield f"    {route}(Cmd::{spelling.name}, &arguments);"
        if command.returns != "void":
            yield "    return arguments.result;"
        yield "}"
    yield "}"
    yield "const std::array<PFN_vkVoidFunction, command_limit> entry_points = {"
    for index in range(api.command_limit):
        yield f"    reinterpret_cast<PFN_vkVoidFunction>(entry_{calls[index].name})," if index in calls \
            else "    nullptr,"
    yield "};"
    yield "}"
