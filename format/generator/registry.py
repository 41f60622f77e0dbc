"""Stage one: reads vk.xml into plain records, without judging what can be recorded."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Iterator
from xml.etree.ElementTree import Element, parse

from . import exceptions


@dataclass
class Member:
    """A struct member or a command parameter."""

    name: str
    type: str
    const: bool
    pointers: int
    extents: list[str]
    # The width of a bit field, or zero.
    bits: int
    attributes: dict[str, str]


@dataclass
class Struct:
    name: str
    members: list[Member]
    union: bool
    extends: list[str]
    comment: str
    ours: bool
    # From video.xml. It matters only if a struct of vk.xml leads to it.
    codec: bool = False


@dataclass
class Command:
    name: str
    returns: str
    params: list[Member]
    attributes: dict[str, str]
    note: bool

    @property
    def comment(self) -> str:
        return self.attributes.get("comment", "")

    @property
    def recorded(self) -> bool:
        """Whether it is recorded into a command buffer."""
        return "cmdbufferlevel" in self.attributes


@dataclass
class Extension:
    name: str
    instance: bool
    platform: str
    depends: str
    promoted_to: str
    items: list[str] = field(default_factory=list)


@dataclass
class Enum:
    bitmask: bool
    values: dict[str, int] = field(default_factory=dict)


def _for_vulkan(element: Element) -> bool:
    return "vulkan" in element.get("api", "vulkan").split(",")


def _children(parent: Element, path: str) -> Iterator[Element]:
    return (child for child in parent.findall(path) if _for_vulkan(child))


def read_member(element: Element) -> Member:
    text = element.text or ""
    for child in element:
        if child.tag != "comment":
            text += child.text or ""
        text += child.tail or ""
    return Member(
        name=element.findtext("name", ""),
        type=element.findtext("type", ""),
        const=text.strip().startswith("const"),
        pointers=text.count("*"),
        extents=re.findall(r"\[(\w+)\]", text),
        bits=int(text.partition(":")[2] or 0),
        attributes=dict(element.attrib),
    )


def _enum_value(element: Element, extension_number: str) -> int | None:
    if "bitpos" in element.attrib:
        return 1 << int(element.attrib["bitpos"])
    if "offset" in element.attrib:
        number = int(element.get("extnumber", extension_number))
        value = 1_000_000_000 + (number - 1) * 1000 + int(element.attrib["offset"])
        return -value if element.get("dir") == "-" else value
    if "value" in element.attrib:
        return int(element.attrib["value"], 0)
    return None


def _header_version(root: Element) -> int:
    names = (element.find("name") for element in _children(root, "types/type"))
    return next(int(name.tail or "") for name in names if name is not None and name.text == "VK_HEADER_VERSION")


def read_spirv_capabilities(grammar: Path) -> dict[str, int]:
    """vk.xml names SPIR-V capabilities; only SPIR-V's own grammar numbers them."""
    kinds = json.loads(grammar.read_text())["operand_kinds"]
    capabilities = next(kind["enumerants"] for kind in kinds if kind["kind"] == "Capability")
    return {name: entry["value"] for entry in capabilities for name in (entry["enumerant"], *entry.get("aliases", []))}


class Registry:
    """The Vulkan API as the given files describe it, with aliases resolved."""

    def __init__(self, vk_xml: Path, trace_xml: Path) -> None:
        self.root = parse(vk_xml).getroot()
        self.header_version = _header_version(self.root)
        self.aliases: dict[str, str] = {}
        self.constants: dict[str, str] = {}
        self.structs: dict[str, Struct] = {}
        self.handles: dict[str, Element] = {}
        self.bitmasks: dict[str, tuple[str, str]] = {}
        self.callbacks: set[str] = set()
        self.enums: dict[str, Enum] = {}
        self.commands: dict[str, Command] = {}
        self.extensions: dict[str, Extension] = {}
        self.versions: dict[str, list[str]] = {}
        # The core versions and extensions that bring each name, exactly as spelled.
        self.providers: dict[str, list[str]] = {}

        self._read_enums()
        for root, ours in ((self.root, False), (parse(trace_xml).getroot(), True)):
            self._read_types(root, ours)
            self._read_commands(root, ours)
        self._read_versions()
        self._read_extensions()
        for members in [s.members for s in self.structs.values()] + [c.params for c in self.commands.values()]:
            for member in members:
                member.type = self.resolve(member.type)

        self._spellings: dict[str, list[str]] = {}
        for alias in self.aliases:
            self._spellings.setdefault(self.resolve(alias), []).append(alias)

    def resolve(self, name: str) -> str:
        while name in self.aliases:
            name = self.aliases[name]
        return name

    def spellings(self, name: str) -> list[str]:
        """The name and its aliases."""
        return [name] + self._spellings.get(name, [])

    def all_providers(self, name: str) -> list[str]:
        """Whatever brings the name or one of its aliases."""
        found = (p for spelling in self.spellings(name) for p in self.providers.get(spelling, []))
        return list(dict.fromkeys(found))

    def constant(self, name: str) -> int:
        name = self.resolve(name)
        return int(self.constants.get(name, name).strip("()U"))

    def _read_enums(self) -> None:
        for group in _children(self.root, "enums"):
            kind = group.get("type")
            name = group.attrib["name"]
            if kind in ("enum", "bitmask"):
                self.enums[name] = Enum(bitmask=kind == "bitmask")
            for element in _children(group, "enum"):
                if name in self.enums:
                    self._add_enum_value(name, element, "0")
                elif "alias" in element.attrib:
                    self.aliases[element.attrib["name"]] = element.attrib["alias"]
                else:
                    self.constants[element.attrib["name"]] = element.attrib["value"]

    def _add_enum_value(self, group: str, element: Element, extension_number: str) -> None:
        name = element.attrib["name"]
        value = _enum_value(element, extension_number)
        if value is None:
            self.aliases[name] = element.attrib["alias"]
        elif self.resolve(group) in self.enums:
            self.enums[self.resolve(group)].values[name] = value

    def _read_types(self, root: Element, ours: bool) -> None:
        for element in _children(root, "types/type"):
            name = element.get("name") or element.findtext("name") or element.findtext("proto/name") or ""
            category = element.get("category")
            if "alias" in element.attrib:
                self.aliases[name] = element.attrib["alias"]
            elif category in ("struct", "union"):
                members = [read_member(m) for m in _children(element, "member")]
                extends = [e for e in element.get("structextends", "").split(",") if e]
                comment = element.get("comment", "")
                self.structs[name] = Struct(name, members, category == "union", extends, comment, ours)
            elif category == "handle":
                self.handles[name] = element
            elif category == "bitmask":
                bits = element.get("requires") or element.get("bitvalues") or ""
                self.bitmasks[name] = (element.findtext("type", ""), bits)
            elif category == "enum":
                self.enums.setdefault(name, Enum(bitmask="FlagBits" in name))
            elif category == "funcpointer":
                self.callbacks.add(name)

    def _read_commands(self, root: Element, ours: bool) -> None:
        for element in _children(root, "commands/command"):
            if "alias" in element.attrib:
                self.aliases[element.attrib["name"]] = element.attrib["alias"]
                continue
            name = element.findtext("proto/name", "")
            params = [read_member(p) for p in _children(element, "param")]
            returns = element.findtext("proto/type", "")
            self.commands[name] = Command(name, returns, params, dict(element.attrib), ours)

    def _read_requirements(self, parent: Element, provider: str, number: str) -> list[str]:
        items = []
        for block in _children(parent, "require"):
            for element in _children(block, "*"):
                if element.tag not in ("type", "command", "enum"):
                    continue
                if element.tag == "enum" and "extends" in element.attrib:
                    self._add_enum_value(element.attrib["extends"], element, number)
                self.providers.setdefault(element.attrib["name"], []).append(provider)
                items.append(element.attrib["name"])
        return items

    def _read_versions(self) -> None:
        for feature in _children(self.root, "feature"):
            version = "VK_VERSION_" + feature.attrib["number"].replace(".", "_")
            self.versions.setdefault(version, []).extend(self._read_requirements(feature, version, "0"))

    def _read_extensions(self) -> None:
        for element in self.root.findall("extensions/extension"):
            if "vulkan" not in element.get("supported", "").split(","):
                continue
            name = element.attrib["name"]
            self.extensions[name] = Extension(
                name=name,
                instance=element.get("type") == "instance",
                platform="" if name in exceptions.SETTLED_PROVISIONAL else element.get("platform", ""),
                depends=element.get("depends") or element.get("requires", "").replace(",", "+"),
                promoted_to=element.get("promotedto", ""),
                items=self._read_requirements(element, name, element.attrib["number"]),
            )
