"""How the generator classifies commands, and what it does with names and commands that it does not know."""

import os
import tempfile
import unittest
from pathlib import Path
from unittest import mock

import generator
from generator import command_table, exceptions, names
from generator.coverage import Coverage
from generator.model import Model
from generator.pins import Pins
from generator.registry import Registry
from generator.video import add_codec_types

FORMAT = Path(generator.__file__).parent.parent
VK_XML = Path(os.environ["VULKAN_REGISTRY"])
REGISTRY = Registry(VK_XML, FORMAT / "trace.xml")
add_codec_types(REGISTRY, VK_XML.with_name("video.xml"))
MODEL = Model(REGISTRY)


def hidden_reason(command, tasks):
    """Why a made-up extension with one pinned command is hidden; None if it is offered."""
    text = VK_XML.read_text().replace("</commands>", f"""
        <command queues="graphics" renderpass="inside" cmdbufferlevel="primary" tasks="{tasks}">
            <proto><type>void</type> <name>{command}</name></proto>
            <param><type>VkCommandBuffer</type> <name>commandBuffer</name></param>
        </command></commands>""").replace("</extensions>", f"""
        <extension name="VK_EXT_made_up" number="9999" type="device" supported="vulkan">
            <require><command name="{command}"/></require>
        </extension></extensions>""")
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "vk.xml").write_text(text)
        (Path(folder) / "pins").write_text((FORMAT / "pinned_ids.txt").read_text() + f"command 9999 {command} rows\n")
        model = Model(Registry(Path(folder) / "vk.xml", FORMAT / "trace.xml"))
        return Coverage(model, Pins(Path(folder) / "pins")).hidden.get("VK_EXT_made_up")


class Traits(unittest.TestCase):
    def test_commands_whose_names_mislead(self):
        for name, task in {"vkCmdSetEvent": "set_event", "vkCmdSetScissor": "state", "vkCmdSetCheckpointNV": "marker",
                           "vkCmdClearAttachments": "clear_attachments", "vkCmdClearColorImage": "transfer",
                           "vkCmdCopyQueryPoolResults": "query", "vkCmdCopyAccelerationStructureKHR": "build",
                           "vkCmdDrawMeshTasksEXT": "draw", "vkCmdDispatchBase": "dispatch",
                           "vkGetFenceStatus": "poll", "vkGetDeviceQueue": "retrieve",
                           "vkGetBufferDeviceAddress": "inquire", "vkFreeMemory": "destroy"}.items():
            self.assertEqual(MODEL.commands[name].traits.task, task, name)

    def test_each_scope_is_begun_and_ended(self):
        edges = {(record.traits.scope, record.traits.edge) for record in MODEL.commands.values()}
        for scope in ("render_pass", "query", "conditional_rendering", "transform_feedback", "video_coding", "label"):
            self.assertLessEqual({(scope, "begins"), (scope, "ends")}, edges)

    def test_an_unclassified_command_hides_its_extension(self):
        self.assertEqual(hidden_reason("vkCmdBeginMadeUpEXT", "state"),
                         "cannot be recorded, as vkCmdBeginMadeUpEXT is not classified")
        self.assertEqual(hidden_reason("vkCmdSetMadeUpEXT", "action"),
                         "cannot be recorded, as vkCmdSetMadeUpEXT is not classified")

    def test_a_new_draw_needs_no_entry(self):
        self.assertIsNone(hidden_reason("vkCmdDrawMadeUpEXT", "action"))


class Codecs(unittest.TestCase):
    def test_no_video_extension_is_hidden(self):
        hidden = Coverage(MODEL, Pins(FORMAT / "pinned_ids.txt")).hidden
        self.assertEqual([name for name in hidden if "_video_" in name and not REGISTRY.extensions[name].platform
                          and hidden[name] != "depends on a hidden extension"], [])

    def test_bit_fields_become_the_bits_of_a_mask(self):
        flags = REGISTRY.enums["StdVideoH265HrdFlags"].values
        self.assertEqual(flags["vcl_hrd_parameters_present_flag"], 2)
        self.assertNotIn("low_delay_hrd_flag", flags)


class Names(unittest.TestCase):
    def test_a_misspelt_member_is_found(self):
        with mock.patch.dict(exceptions.LENGTHS, {"VkPhysicalDeviceMemoryProperties.memoryTipes": "1"}):
            self.assertIn("VkPhysicalDeviceMemoryProperties.memoryTipes", names.unknown_names(REGISTRY))

    def test_a_pattern_that_matches_nothing_is_found_unless_the_registry_is_older(self):
        with mock.patch.dict(command_table.FLAGS, {"mesh": "vkCmdDrawMash*"}):
            with mock.patch.object(names, "WRITTEN_FOR", REGISTRY.header_version):
                self.assertIn("vkCmdDrawMash*", names.unknown_names(REGISTRY))
            with mock.patch.object(names, "WRITTEN_FOR", REGISTRY.header_version + 1):
                self.assertNotIn("vkCmdDrawMash*", names.unknown_names(REGISTRY))


if __name__ == "__main__":
    unittest.main()
