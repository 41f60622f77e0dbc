"""Emits the names and facts that format/schema/catalog.hpp declares: enums, extensions, formats and SPIR-V needs."""

from __future__ import annotations

import re
from typing import Iterable, Iterator
from xml.etree.ElementTree import Element

from .api import Api


def _version(name: str) -> str:
    return name.replace("VK_VERSION", "VK_API_VERSION") if name.startswith("VK_VERSION") else "0"


def _array(kind: str, name: str, rows: Iterable[str]) -> Iterator[str]:
    yield f"static constexpr {kind} {name}_rows[] = {{"
    yield from (f"    {row}," for row in rows)
    yield "};"
    yield f"const std::span<{kind} const> {name} = {name}_rows;"


def _enums(api: Api) -> Iterator[str]:
    yield "namespace enums {"
    for name, enum in api.registry.enums.items():
        values = "{}"
        if enum.values:
            values = f"values_{name}"
            yield f"static constexpr EnumValue {values}[] = {{"
            for label, value in sorted(enum.values.items(), key=lambda item: item[1] % 2**64):
                # A value that its type has always had may still get an alias from an extension.
                providers = ",".join(api.registry.all_providers(label)) if label in api.registry.providers else ""
                yield f'    {{{value % 2**64}ULL, "{label}", "{providers}"}},'
            yield "};"
        yield f'extern const EnumType {name} = {{"{name}", {str(enum.bitmask).lower()}, {values}}};'
    yield "}"
    yield from _array("const EnumType*", "enum_types", (f"&enums::{name}" for name in api.registry.enums))


def _extensions(api: Api) -> Iterator[str]:
    for name, extension in sorted(api.registry.extensions.items()):
        flags = (extension.instance, name in api.coverage.windowed)
        successor = extension.promoted_to if _version(extension.promoted_to) == "0" else ""
        yield (f'{{"{name}", "{api.coverage.hidden.get(name, "")}", {", ".join(str(f).lower() for f in flags)}, '
               f'{_version(extension.promoted_to)}, "{successor}"}}')


_NUMERIC_FORMATS = ("UNORM", "SNORM", "USCALED", "SSCALED", "UINT", "SINT", "UFLOAT", "SFLOAT", "SRGB")


def _components(element: Element) -> Iterator[str]:
    """Order and widths come from the format's name, since older registries have some of them wrong."""
    numeric = {c.attrib["name"]: c.attrib["numericFormat"] for c in element.findall("component")}
    name = element.attrib["name"]
    if element.get("blockExtent") or element.get("compressed") or element.findall("plane") or "FPENCODING" in name:
        return
    if not set(numeric.values()) <= set(_NUMERIC_FORMATS):
        return
    word = int(element.get("packed", 0))
    position = 0
    for channel, digits in re.findall(r"([RGBADSXE])(\d+)", name):
        bits = int(digits)
        # A packed word is filled from its highest bit down.
        shift = position // word * word + word - position % word - bits if word else position
        position += bits
        kind = numeric.get(channel, "UINT")
        if channel != "X":
            kind = "UNORM" if (channel, kind) == ("A", "SRGB") else kind
            yield f"{{'{channel}', NumericFormat::{kind.lower()}, {bits}, {shift}}}"


def _format(api: Api, element: Element) -> str:
    value = api.registry.enums["VkFormat"].values.get(element.attrib["name"], 0)
    bits = {c.get("name"): c.attrib["bits"] for c in element.findall("component")}
    planes = ", ".join(
        f"{{{api.registry.resolve(p.attrib['compatible'])}, {p.get('widthDivisor')}, {p.get('heightDivisor')}}}"
        for p in element.findall("plane"))
    return (f"{{VkFormat({value}), {element.get('blockSize')}, {{{element.get('blockExtent', '1,1,1')}}}, "
            f"{bits.get('D', 0)}, {bits.get('S', 0)}, {len(element.findall('plane'))}, {{{planes}}}, "
            f"{{{', '.join(_components(element))}}}}}")


def _spirv(api: Api, element: Element) -> str:
    ways = []
    for enable in element.findall("enable"):
        version = enable.get("version", "").replace("VK_API_VERSION", "VK_VERSION")
        # A property cannot be enabled, so only the version or extension that brings it counts.
        ways.append(enable.get("feature") or enable.get("extension") or version or enable.attrib["requires"])
    name = element.attrib["name"]
    return f'{{"{name}", {api.spirv_capabilities.get(name, -1)}, "{",".join(dict.fromkeys(ways))}"}}'


def emit(api: Api) -> Iterator[str]:
    root = api.registry.root
    yield '#include "format/schema/catalog.hpp"'
    yield "namespace vkreplay {"
    yield from _enums(api)
    yield from _array("Extension", "extensions", _extensions(api))
    yield from _array("FormatInfo", "formats", (_format(api, f) for f in root.findall("formats/format")))
    needs = root.findall("spirvextensions/spirvextension") + root.findall("spirvcapabilities/spirvcapability")
    yield from _array("SpirvNeed", "spirv_needs", (_spirv(api, need) for need in needs))
    yield f"const uint32_t recordable_api_version = {_version(api.coverage.core_version)};"
    yield "}"
