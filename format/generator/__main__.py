"""Command line: `python3 -m generator VK_XML --out DIR`, or `--pin` to give new commands their ids."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from . import emit_aliases, emit_catalog, emit_commands, emit_reflection, emit_schema
from .api import Api, pin_everything
from .model import Model
from .names import WRITTEN_FOR, unknown_names
from .pins import Pins
from .registry import Registry, read_spirv_capabilities
from .video import add_codec_types

_FORMAT = Path(__file__).resolve().parent.parent
_OUTPUTS = {
    "trace.fbs": emit_schema.emit,
    "command_ids.hpp": emit_commands.emit_ids,
    "args.hpp": emit_commands.emit_args,
    "layer_entries.cpp": emit_commands.emit_layer_entries,
    "reflection_tables.cpp": emit_reflection.emit,
    "catalog_tables.cpp": emit_catalog.emit,
    "aliases.inc": emit_aliases.emit,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("vk_xml", type=Path)
    action = parser.add_mutually_exclusive_group(required=True)
    action.add_argument("--out", type=Path, help="folder for the generated files")
    action.add_argument("--pin", action="store_true", help="append to format/pinned_ids.txt")
    parser.add_argument("--spirv-grammar", type=Path, default="/usr/include/spirv/unified1/spirv.core.grammar.json")
    options = parser.parse_args()

    registry = Registry(options.vk_xml, _FORMAT / "trace.xml")
    add_codec_types(registry, options.vk_xml.with_name("video.xml"))
    if unknown := unknown_names(registry):
        message = f"the tables of format/generator name what {options.vk_xml} lacks: {', '.join(unknown)}"
        # A later registry may drop a name, which must not stop a user's build.
        if registry.header_version <= WRITTEN_FOR:
            raise SystemExit(message)
        print("warning:", message, file=sys.stderr)
    model = Model(registry)
    pins = Pins(_FORMAT / "pinned_ids.txt")
    if options.pin:
        pin_everything(model, pins)
        return
    api = Api(model, pins, read_spirv_capabilities(options.spirv_grammar))
    options.out.mkdir(parents=True, exist_ok=True)
    for name, emit in _OUTPUTS.items():
        path = options.out / name
        text = "\n".join(["// Generated from vk.xml by format/generator. Do not edit.", *emit(api), ""])
        # An untouched file spares the build everything that includes it.
        if not path.exists() or path.read_text() != text:
            path.write_text(text)


if __name__ == "__main__":
    main()
