// The other tests trust the posing and validation layers to object, so these check that they do.
#include <gtest/gtest.h>

#include <cstdlib>

#include "tests/end_to_end/support/machine.hpp"
#include "tests/scenes/stage.hpp"

namespace {

using namespace scenes;
using namespace support;

TEST(ValidationLayer, IsHeardWhenItObjects) {
    const Outcome outcome =
        run({scenes_path, "unknown_struct_in_chain"}, {on(lavapipe_driver, validation_layer)});
    EXPECT_TRUE(has_validation_error(outcome)) << outcome;
}

// Runs the misuse in a child process, whose environment selects the posing layer.
void expect_refusal(const char* reason, VkResult (*misuse)(const Stage&)) {
    const Environment posing = on(posing_on_swiftshader);
    const auto attempt = [&] {
        for (const auto& [name, value] : posing) {
            value ? setenv(name.c_str(), value->c_str(), 1) : unsetenv(name.c_str());
        }
        std::_Exit(misuse(Stage()) < 0 ? 0 : 1);
    };
    EXPECT_EXIT(attempt(), testing::ExitedWithCode(0), reason);
}

template <VkDeviceSize Offset>
VkResult bind_at(const Stage& stage) {
    const kit::Memory memory(stage, {2048, 1, UINT32_MAX}, kit::coherent);
    return vkBindBufferMemory(stage, kit::unbound_buffer(stage, 16), memory, Offset);
}

template <VkImageUsageFlags Usage, VkMemoryPropertyFlags Properties>
VkResult bind_image(const Stage& stage) {
    const auto image = stage.create(vkCreateImage, vkDestroyImage,
                                    {.sType = VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO,
                                     .imageType = VK_IMAGE_TYPE_2D,
                                     .format = VK_FORMAT_R8G8B8A8_UNORM,
                                     .extent = {4, 4, 1},
                                     .mipLevels = 1,
                                     .arrayLayers = 1,
                                     .samples = VK_SAMPLE_COUNT_1_BIT,
                                     .usage = Usage});
    return vkBindImageMemory(stage, image, kit::Memory(stage, {1 << 20, 1, UINT32_MAX}, Properties), 0);
}

TEST(PosingLayer, RefusesBadBinds) {
    expect_refusal("misaligned", bind_at<256>);
    expect_refusal("past the end", bind_at<2048>);
    expect_refusal("forbidden memory type", bind_image<VK_IMAGE_USAGE_SAMPLED_BIT, kit::coherent>);
    expect_refusal("dedicated", bind_image<VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT, kit::device_local>);
}

TEST(PosingLayer, RefusesToMapDeviceLocalMemory) {
    expect_refusal("cannot be mapped", [](const Stage& stage) {
        void* bytes = nullptr;
        return vkMapMemory(stage, Buffer(stage, 16, kit::device_local).memory(), 0, VK_WHOLE_SIZE, 0, &bytes);
    });
}

TEST(PosingLayer, RefusesCommandsOfAnotherFamily) {
    expect_refusal("another family", [](const Stage& stage) {
        Commands transfer(stage, {.family = 2});
        VkCommandBuffer commands = transfer.finish();
        const VkSubmitInfo submit{
            .sType = VK_STRUCTURE_TYPE_SUBMIT_INFO, .commandBufferCount = 1, .pCommandBuffers = &commands};
        return vkQueueSubmit(stage.queue(), 1, &submit, VK_NULL_HANDLE);
    });
}

}  // namespace
