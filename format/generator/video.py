"""Adds to the registry the codec parameters that video.xml describes."""

from __future__ import annotations

from pathlib import Path
from xml.etree.ElementTree import parse

from .registry import Enum, Registry, Struct, read_member


def _flag_bits(declarations: list[tuple[str, int]]) -> Enum:
    """Compilers for little-endian machines fill a word from its lowest bit."""
    bits, position = Enum(bitmask=True), 0
    for name, width in declarations:
        if width == 1 and not name.startswith("reserved"):
            bits.values[name] = 1 << position
        position += width
    return bits


def add_codec_types(registry: Registry, video_xml: Path) -> None:
    """A struct of bit fields that fill one word becomes a mask, whose bits have the fields' names."""
    root = parse(video_xml).getroot()
    for element in root.findall("extensions/extension/require/enum[@value]"):
        registry.constants[element.attrib["name"]] = element.attrib["value"]
    for group in root.findall("enums"):
        values = {e.attrib["name"]: int(e.attrib["value"], 0) for e in group.findall("enum[@value]")}
        registry.enums[group.attrib["name"]] = Enum(False, values)
    for element in root.findall("types/type[@category='struct']"):
        name = element.attrib["name"]
        members = [read_member(member) for member in element.findall("member")]
        if all(member.bits for member in members) and sum(member.bits for member in members) <= 32:
            registry.enums[name] = _flag_bits([(member.name, member.bits) for member in members])
            continue
        # Only later registries say which pointers may be null.
        for member in members:
            member.attributes["optional"] = "true"
        registry.structs[name] = Struct(name, members, False, [], "", ours=False, codec=True)
