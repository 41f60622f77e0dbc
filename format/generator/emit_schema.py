"""Emits trace.fbs, with which stock flatc reads a trace."""

from __future__ import annotations

from typing import Iterator

from .api import Api
from .model import Field, Record

_SCALARS = {"u8": "ubyte", "i8": "byte", "u16": "ushort", "i16": "short", "u32": "uint", "i32": "int",
            "u64": "ulong", "i64": "long", "f32": "float", "f64": "double"}
# These two are part of the format; format/schema/wire.hpp has the same values.
_LINKS_PER_UNION = 255
_CHUNK_HEADER_SLOTS = 8


def _element(item: Field) -> str:
    return {"struct": item.target, "string": "string", "chain": "[Link]"}.get(item.base, _SCALARS[item.scalar])


def _table_field(item: Field) -> str:
    if item.base == "skipped":
        return f"  {item.name}: ubyte (deprecated);"
    if item.base == "text":
        return f"  {item.name}: string;"
    single = item.shape == "value" or (item.shape == "pointer" and item.base == "struct" and not item.evaluate)
    return f"  {item.name}: {_element(item) if single else f'[{_element(item)}]'};"


def _table(name: str, record: Record) -> Iterator[str]:
    yield f"table {name} {{"
    yield from map(_table_field, record.fields)
    yield "}"


def _flat_struct(record: Record) -> Iterator[str]:
    yield f"struct {record.name} {{"
    for item in record.fields:
        yield f"  {item.name}: {f'[{_element(item)}:{item.extent}]' if item.extent else _element(item)};"
    yield "}"


def _command(api: Api, record: Record) -> Iterator[str]:
    sides = []
    declared = api.registry.commands[record.name]
    if declared.note:
        yield f"/// {declared.comment}."
    if api.has_rows(record):
        sides = [item for item in record.fields[1:] if item.shape != "value"]
        yield f"struct {record.name}_Args {{"
        for item in record.fields[1:]:
            yield f"  {item.name}_count: uint;" if item in sides else f"  {item.name}: {_element(item)};"
        yield "}"
    else:
        yield from _table(f"{record.name}_Args", record)
    yield f"table {record.name}_Column {{"
    yield "  name: string;"
    yield f"  calls: [{record.name}_Args];"
    yield from (f"  {item.name}: [{_element(item)}];" for item in sides)
    yield "}"


def _links(api: Api) -> Iterator[str]:
    groups: list[list[str]] = [[] for _ in range(len(api.pins.links) // _LINKS_PER_UNION + 1)]
    for link, name in sorted((i, s.name) for s in api.structs if (i := api.link_id(s)) is not None):
        groups[link // _LINKS_PER_UNION].append(f"  {name} = {link % _LINKS_PER_UNION + 1},")
    for index, members in enumerate(groups):
        yield from (f"union Linked{index} {{", *members, "}")
    yield "/// One struct of a pNext chain. Exactly one of the unions is set."
    yield "table Link {"
    yield "  sType: int;"
    yield from (f"  value{index}: Linked{index};" for index in range(len(groups)))
    yield "}"


def emit(api: Api) -> Iterator[str]:
    yield "namespace vkreplay;"
    for struct in api.structs:
        yield from _flat_struct(struct) if struct.flat_size else _table(struct.name, struct)
    yield from _links(api)
    for command in api.commands:
        yield from _command(api, command)
    yield "struct ThreadRun { thread: uint; entries: uint; }"
    yield "struct Piece { position: ulong; checksum: ulong; size: uint; storedSize: uint; }"
    yield "table Chunk {"
    yield "  firstCall: ulong;"
    yield "  commands: [ushort];"
    yield "  threads: [ThreadRun];"
    yield "  pieces: [Piece];"
    yield from (f"  reserved{slot}: ubyte (deprecated);" for slot in range(4, _CHUNK_HEADER_SLOTS))
    by_id = {spelling.id: spelling for spelling in api.spellings}
    for index in range(api.command_limit):
        spelling = by_id.get(index)
        yield (f"  {spelling.name}: {spelling.record.name}_Column;" if spelling
               else f"  command{index}: ubyte (deprecated);")
    yield "}"
    yield "root_type Chunk;"
