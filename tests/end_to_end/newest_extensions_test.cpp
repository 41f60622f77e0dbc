// Descriptor heaps, indirect copies and commands that take addresses, on the null driver. It executes
// nothing, so these tests show only that the calls are stored whole and replayed: see
// tests/scenes/newest.hpp.
#include <vulkan/vulkan_core.h>

#include <set>

#include "tests/end_to_end/support/pipeline.hpp"

#ifdef VK_KHR_device_address_commands

namespace {

using namespace support;

class NewestExtensions : public PipelineTest {
  protected:
    // Returns how often the trace has each command. The driver's limits for heaps and indirect copies are all
    // zero, so the validation layer accepts no use of those.
    std::multiset<std::string> replayed_commands(const char* scene, const char* extension,
                                                 unsigned layers) const {
        const Environment driver = on(scenes::null_driver, layers);
        const std::string trace = folder / "scene.vkcap";
        const Outcome captured = capture(trace, {scenes_path, scene}, driver);
        EXPECT_TRUE(captured.status == 0 && !has_validation_error(captured)) << captured;
        const Report report = replay(trace, driver, {"--allow-empty"});
        EXPECT_TRUE(report.status == 0 && !has_validation_error(report)) << report;
        EXPECT_TRUE(report.trace().at("warnings").empty()) << report;
        EXPECT_EQ(vkreplay({"check", trace}).status, 0);

        const Report refused = replay(trace, on(scenes::swiftshader_driver));
        EXPECT_EQ(refused.verdict(), "unsupported") << refused;
        EXPECT_TRUE(contains(refused.trace().at("missing").dump(), extension)) << refused;

        std::multiset<std::string> commands;
        for (const Json& call : dump(trace)) commands.insert(call.at("command").get<std::string>());
        return commands;
    }
};

TEST_F(NewestExtensions, EachDescriptorOfAHeapHasItsOwnCall) {
    const auto commands = replayed_commands("descriptor_heap", "VK_EXT_descriptor_heap", 0);
    EXPECT_EQ(commands.count("vkWriteResourceDescriptorsEXT"), 4U);
    EXPECT_EQ(commands.count("vkWriteSamplerDescriptorsEXT"), 1U);
    EXPECT_EQ(commands.count("vkCmdPushDataEXT"), 2U);
}

TEST_F(NewestExtensions, IndirectCopiesAreReplayed) {
    const auto commands = replayed_commands("indirect_copy", "VK_KHR_copy_memory_indirect", 0);
    EXPECT_EQ(commands.count("vkCmdCopyMemoryIndirectKHR"), 2U);
}

TEST_F(NewestExtensions, QueryCopiesAndStructuresAreStoredWithTheirBuffers) {
    const auto commands =
        replayed_commands("address_commands", "VK_KHR_device_address_commands", validation_layer);
    EXPECT_EQ(commands.count("vkCmdDrawIndirect2KHR"), 2U);
    EXPECT_EQ(commands.count("vkCmdCopyQueryPoolResults"), 1U);
    EXPECT_EQ(commands.count("vkCmdCopyQueryPoolResultsToMemoryKHR"), 0U);
    EXPECT_EQ(commands.count("vkCreateAccelerationStructureKHR"), 1U);
    EXPECT_EQ(commands.count("vkCreateAccelerationStructure2KHR"), 0U);
}

}  // namespace

#endif
