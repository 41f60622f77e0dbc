// Buffers with device addresses, and the ways in which a program can get a driver's opaque bytes into one.
#pragma once

#include <span>

#include "tests/scenes/newest.hpp"
#include "tests/scenes/stage.hpp"

namespace scenes {

class AddressedBuffer : public Buffer {
  public:
    // `usage` is added to kit::any_usage.
    AddressedBuffer(const Stage& stage, VkDeviceSize size, VkBufferUsageFlags usage = 0,
                    VkMemoryPropertyFlags properties = kit::coherent);

    VkDeviceAddress address;
};

enum class Route { host, copy, update, shader };

// Puts the bytes at this offset of the buffer, and waits until they are there.
void deliver(const Stage& stage, Route route, std::span<const uint8_t> bytes, const AddressedBuffer& target,
             VkDeviceSize offset = 0);

// An image of one R32_UINT texel, ready to be sampled.
kit::Image texel_of(const Stage& stage, uint32_t value);

// For a scene that also runs on the null driver, where there is no answer to check.
void expect_if_executed(const Stage& stage, const Words& actual, const Words& wanted,
                        const char* file = __builtin_FILE(), int line = __builtin_LINE());

// The struct of this type among the device's properties.
template <class Properties>
Properties properties_of(const Stage& stage, VkStructureType type) {
    Properties wanted{type};
    VkPhysicalDeviceProperties2 all{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2, &wanted};
    vkGetPhysicalDeviceProperties2(stage.physical_device(), &all);
    return wanted;
}

inline VkPipelineShaderStageCreateInfo shader_stage(VkShaderStageFlagBits stage, VkShaderModule module) {
    return {VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO, nullptr, 0, stage, module, "main"};
}

}  // namespace scenes
