// Resources that share an allocation, at once or in turn, at offsets that another device does not allow.
#include "tests/scenes/stage.hpp"

namespace scenes {
namespace {

struct SharedAllocation {
    explicit SharedAllocation(VkMemoryPropertyFlags properties) {
        auto needs = kit::requirements(stage, kit::unbound_buffer(stage, 8192));
        step = needs.alignment;
        memory = kit::Memory(stage, needs, properties);
    }

    Owned<VkBuffer> buffer(VkDeviceSize offset, VkDeviceSize size) const {
        auto made = kit::unbound_buffer(stage, size);
        check(vkBindBufferMemory(stage, made, memory, offset));
        return made;
    }

    void store_instances(VkBuffer target, VkDeviceSize offset, uint32_t count) const {
        const VkDrawIndirectCommand arguments = instances(count);
        Commands commands(stage);
        barrier(commands);
        vkCmdUpdateBuffer(commands, target, offset, sizeof arguments, &arguments);
        stage.run(commands.finish());
    }

    const Stage stage;
    // The smallest offset that this device allows.
    VkDeviceSize step;
    kit::Memory memory;
};

// What the device wrote through each buffer is read through the next, which lies on the same bytes.
void device_bytes_outlive_their_buffer() {
    const SharedAllocation heap(kit::device_local);
    heap.store_instances(heap.buffer(heap.step, 256), 16, 2);
    expect({heap.stage.count_indirect_now(heap.buffer(heap.step, 512), 16)}, {200});
    expect({heap.stage.count_indirect_now(heap.buffer(0, 4096), heap.step + 16)}, {200});
    heap.store_instances(heap.buffer(0, 4096), 2 * heap.step, 3);
    expect({heap.stage.count_indirect_now(heap.buffer(2 * heap.step, 256))}, {300});
}

void buffers_overlap_unevenly() {
    const SharedAllocation heap(kit::coherent);
    const auto outer = heap.buffer(0, 4096), inner = heap.buffer(heap.step, 256);
    heap.store_instances(inner, 0, 2);
    heap.store_instances(outer, heap.step + 16, 3);
    heap.memory.at<VkDrawIndirectCommand>(heap.step + 32) = instances(4);
    expect({heap.stage.count_indirect_now(outer, heap.step), heap.stage.count_indirect_now(inner, 16),
            heap.stage.count_indirect_now(inner, 32)},
           {200, 300, 400});
}

// Eight MiB each for a buffer and for an image, and sixteen that nothing uses.
void buffer_and_image_in_one_allocation() {
    constexpr VkDeviceSize half = 8 << 20;
    const Stage stage;
    const auto buffer = kit::unbound_buffer(stage, half);
    const auto image = stage.create(vkCreateImage, vkDestroyImage,
                                    {.sType = VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO,
                                     .imageType = VK_IMAGE_TYPE_2D,
                                     .format = VK_FORMAT_R8G8B8A8_UNORM,
                                     .extent = {2048, 1024, 1},
                                     .mipLevels = 1,
                                     .arrayLayers = 1,
                                     .samples = VK_SAMPLE_COUNT_1_BIT,
                                     .usage = VK_IMAGE_USAGE_SAMPLED_BIT});
    const kit::Memory memory(stage, {4 * half, 1, 1}, kit::coherent);
    check(vkBindBufferMemory(stage, buffer, memory, 0));
    check(vkBindImageMemory(stage, image, memory, half));
    memory.at<VkDrawIndirectCommand>() = instances(2);
    expect({stage.count_indirect_now(buffer)}, {200});
}

// The device fills the image's first row, which a draw then reads through a buffer on the same bytes.
void linear_image_beneath_a_buffer() {
    const SharedAllocation heap(kit::coherent);
    const auto buffer = heap.buffer(0, 4096);
    const auto image = heap.stage.create(vkCreateImage, vkDestroyImage,
                                         {.sType = VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO,
                                          .imageType = VK_IMAGE_TYPE_2D,
                                          .format = VK_FORMAT_R8G8B8A8_UNORM,
                                          .extent = {4, 2, 1},
                                          .mipLevels = 1,
                                          .arrayLayers = 1,
                                          .samples = VK_SAMPLE_COUNT_1_BIT,
                                          .tiling = VK_IMAGE_TILING_LINEAR,
                                          .usage = VK_IMAGE_USAGE_TRANSFER_DST_BIT});
    check(vkBindImageMemory(heap.stage, image, heap.memory, 0));
    const Buffer source = heap.stage.arguments(2);
    const VkImageMemoryBarrier general{.sType = VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER,
                                       .dstAccessMask = VK_ACCESS_TRANSFER_WRITE_BIT,
                                       .newLayout = VK_IMAGE_LAYOUT_GENERAL,
                                       .image = image,
                                       .subresourceRange = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1}};
    const VkBufferImageCopy row{.imageSubresource = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1},
                                .imageExtent = {4, 1, 1}};
    Commands commands(heap.stage);
    vkCmdPipelineBarrier(commands, all_commands_stage, all_commands_stage, 0, 0, nullptr, 0, nullptr, 1,
                         &general);
    vkCmdCopyBufferToImage(commands, source, image, VK_IMAGE_LAYOUT_GENERAL, 1, &row);
    barrier(commands);
    heap.stage.run(commands.finish());
    expect({heap.stage.count_indirect_now(buffer)}, {200});
}

#ifdef VK_EXT_zero_initialize_device_memory
void zeroed_allocation() {
    VkPhysicalDeviceZeroInitializeDeviceMemoryFeaturesEXT feature{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_ZERO_INITIALIZE_DEVICE_MEMORY_FEATURES_EXT, nullptr, VK_TRUE};
    const Stage stage({.extensions = {"VK_EXT_zero_initialize_device_memory"}, .feature_chain = &feature});
    const auto buffer = kit::unbound_buffer(stage, 4096);
    const VkMemoryAllocateFlagsInfo zeroed{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO, nullptr,
                                           VK_MEMORY_ALLOCATE_ZERO_INITIALIZE_BIT_EXT};
    const kit::Memory memory(stage, kit::requirements(stage, buffer), kit::device_local, &zeroed);
    check(vkBindBufferMemory(stage, buffer, memory, 0));
}

// Only the null driver has the extension.
const Register zeroed_scenes{{.name = "zeroed_allocation",
                              .drivers = null_driver,
                              .verdict = "no_results",
                              .unvalidated = "the null driver's limits are made up",
                              .run = zeroed_allocation}};
#endif

// Buffers with addresses, for a driver that executes nothing.
void idle_addresses() {
    const Stage stage({.features12 = {.bufferDeviceAddress = VK_TRUE}});
    std::vector<Buffer> buffers;
    std::vector<kit::Memory> spare;
    for (uint32_t i = 1; i <= 6; ++i) {
        buffers.emplace_back(stage, i * 100'000, i % 2 == 0 ? kit::coherent : kit::device_local,
                             kit::any_usage | VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT);
        const VkBufferDeviceAddressInfo question{VK_STRUCTURE_TYPE_BUFFER_DEVICE_ADDRESS_INFO, nullptr,
                                                 buffers.back()};
        expect(vkGetBufferDeviceAddress(stage, &question) != 0);
        // Memory that nothing is bound to, and that a replay does not need.
        const VkMemoryAllocateFlagsInfo addressable{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO, nullptr,
                                                    VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT};
        spare.emplace_back(stage, VkMemoryRequirements{1 << 20, 1, UINT32_MAX}, kit::device_local,
                           &addressable);
        if (i == 3) buffers.erase(buffers.begin());
    }
    const auto pool = stage.pool(1);
    Commands commands(stage);
    stage.count(commands, pool, 0, 100);
    stage.run(commands.finish());
}

const Register suballocation_scenes{
    {.name = "device_bytes_outlive_their_buffer",
     .compared = 3,
     .values = {200, 200, 300},
     .run = device_bytes_outlive_their_buffer},
    {.name = "buffers_overlap_unevenly",
     .compared = 3,
     .values = {200, 300, 400},
     .run = buffers_overlap_unevenly},
    {.name = "buffer_and_image_in_one_allocation",
     .drivers = lavapipe_driver,
     .compared = 1,
     .values = {200},
     .run = buffer_and_image_in_one_allocation},
    {.name = "linear_image_beneath_a_buffer", .drivers = 0, .run = linear_image_beneath_a_buffer},
    {.name = "idle_addresses", .drivers = posing_drivers, .verdict = "no_results", .run = idle_addresses},
};

}  // namespace
}  // namespace scenes
