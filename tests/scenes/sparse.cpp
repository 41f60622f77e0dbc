// Sparse buffers and images, whose blocks carry a draw's arguments.
#include <algorithm>

#include "tests/scenes/stage.hpp"

namespace scenes {
namespace {

constexpr VkDeviceSize large_block = 64 << 10;

// It reads no query with WAIT on the host, so it also runs on a driver that executes nothing.
struct SparseStage : Stage {
    SparseStage()
        : Stage({.features = {.sparseBinding = VK_TRUE,
                              .sparseResidencyBuffer = VK_TRUE,
                              .sparseResidencyImage2D = VK_TRUE}}) {}

    void bind(VkBindSparseInfo info) const {
        std::vector<VkQueueFamilyProperties> families(8);
        uint32_t count = families.size(), family = 0;
        vkGetPhysicalDeviceQueueFamilyProperties(physical_device(), &count, families.data());
        while (!(families.at(family).queueFlags & VK_QUEUE_SPARSE_BINDING_BIT)) ++family;
        const auto done = fence();
        info.sType = VK_STRUCTURE_TYPE_BIND_SPARSE_INFO;
        check(vkQueueBindSparse(queue(family), 1, &info, done));
        wait(done);
    }

    void run_now(const std::function<void(VkCommandBuffer)>& record) const {
        Commands commands(*this);
        barrier(commands);
        record(commands);
        barrier(commands);
        run(commands.finish());
    }

    void expect_count(VkBuffer arguments, VkDeviceSize offset, uint64_t wanted) const {
        const auto queries = pool(1);
        const Buffer result(*this, 8);
        result.at<uint64_t>() = 0;
        run_now([&](VkCommandBuffer commands) {
            count_indirect(commands, queries, 0, arguments, offset);
            copy_results(commands, queries, 1, result);
        });
        VkPhysicalDeviceProperties properties;
        vkGetPhysicalDeviceProperties(physical_device(), &properties);
        if (properties.deviceType == VK_PHYSICAL_DEVICE_TYPE_CPU) expect(words_of(result, 1), {wanted});
    }
};

// Two blocks are bound crosswise and filled; then the first is bound to the end, which is a partial block.
void bind_buffer_in_blocks(bool smallest) {
    const SparseStage stage;
    const auto buffer =
        stage.create(vkCreateBuffer, vkDestroyBuffer,
                     {VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, nullptr,
                      VK_BUFFER_CREATE_SPARSE_BINDING_BIT | VK_BUFFER_CREATE_SPARSE_RESIDENCY_BIT,
                      3 * large_block + 100, kit::any_usage});
    const VkMemoryRequirements needs = kit::requirements(stage, buffer);
    const VkDeviceSize block = smallest ? needs.alignment : large_block;
    const kit::Memory memory(stage, {2 * block, needs.alignment, needs.memoryTypeBits}, kit::device_local);
    const auto bind = [&](std::vector<VkSparseMemoryBind> binds) {
        const VkSparseBufferMemoryBindInfo info{buffer, static_cast<uint32_t>(binds.size()), binds.data()};
        stage.bind({.bufferBindCount = 1, .pBufferBinds = &info});
    };
    bind({{0, block, memory, block}, {block, block, memory, 0}});
    const VkDrawIndirectCommand two = instances(2), three = instances(3);
    stage.run_now([&](VkCommandBuffer commands) {
        vkCmdUpdateBuffer(commands, buffer, 16, sizeof two, &two);
        vkCmdUpdateBuffer(commands, buffer, block + 16, sizeof three, &three);
    });
    stage.expect_count(buffer, block + 16, 300);
    bind({{0, block, VK_NULL_HANDLE}, {3 * large_block, needs.size - 3 * large_block, memory, block}});
    stage.expect_count(buffer, 3 * large_block + 16, 200);
}

struct SparseImage {
    static constexpr uint32_t side = 256, levels = 5;

    SparseImage(const SparseStage& on, VkImageCreateFlags flags)
        : stage(on),
          image(stage.create(vkCreateImage, vkDestroyImage,
                             {.sType = VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO,
                              .flags = VK_IMAGE_CREATE_SPARSE_BINDING_BIT | flags,
                              .imageType = VK_IMAGE_TYPE_2D,
                              .format = VK_FORMAT_R8G8B8A8_UNORM,
                              .extent = {side, side, 1},
                              .mipLevels = levels,
                              .arrayLayers = 1,
                              .samples = VK_SAMPLE_COUNT_1_BIT,
                              .usage = VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT})) {
        vkGetImageMemoryRequirements(stage, image, &needs);
        memory = kit::Memory(stage, needs, kit::device_local);
    }

    void bind_bytes(VkDeviceSize offset, VkDeviceSize size, VkDeviceSize from) const {
        const VkSparseMemoryBind bind{offset, size, memory, from};
        const VkSparseImageOpaqueMemoryBindInfo info{image, 1, &bind};
        stage.bind({.imageOpaqueBindCount = 1, .pImageOpaqueBinds = &info});
    }

    void bind_block(uint32_t level, int32_t x, VkDeviceSize from) const {
        const uint32_t width = std::min(128U, side >> level);
        const VkSparseImageMemoryBind bind{
            {VK_IMAGE_ASPECT_COLOR_BIT, level, 0}, {x, 0, 0}, {width, width, 1}, memory, from};
        const VkSparseImageMemoryBindInfo info{image, 1, &bind};
        stage.bind({.imageBindCount = 1, .pImageBinds = &info});
    }

    // The arguments go into four texels, and from there into the buffer that the draw reads.
    void expect_to_carry(uint32_t level, int32_t x, uint32_t count) const {
        const Buffer source = stage.arguments(count), target = stage.arguments(0);
        stage.run_now([&](VkCommandBuffer commands) {
            const VkImageMemoryBarrier general{
                .sType = VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER,
                .dstAccessMask = VK_ACCESS_TRANSFER_WRITE_BIT,
                .newLayout = VK_IMAGE_LAYOUT_GENERAL,
                .image = image,
                .subresourceRange = {VK_IMAGE_ASPECT_COLOR_BIT, level, 1, 0, 1}};
            vkCmdPipelineBarrier(commands, all_commands_stage, all_commands_stage, 0, 0, nullptr, 0, nullptr,
                                 1, &general);
            const VkBufferImageCopy region{0,         0,        0, {VK_IMAGE_ASPECT_COLOR_BIT, level, 0, 1},
                                           {x, 0, 0}, {4, 1, 1}};
            vkCmdCopyBufferToImage(commands, source, image, VK_IMAGE_LAYOUT_GENERAL, 1, &region);
            barrier(commands);
            vkCmdCopyImageToBuffer(commands, image, VK_IMAGE_LAYOUT_GENERAL, target, 1, &region);
        });
        stage.expect_count(target, 0, uint64_t{100} * count);
    }

    const SparseStage& stage;
    kit::Memory memory;
    const Owned<VkImage> image;
    VkMemoryRequirements needs{};
};

// One block of the first level, the mip tail or the last level, and all of another image.
void sparse_images() {
    const SparseStage stage;
    const SparseImage partly(stage, VK_IMAGE_CREATE_SPARSE_RESIDENCY_BIT), wholly(stage, 0);
    VkSparseImageMemoryRequirements layout{};
    uint32_t count = 1;
    vkGetImageSparseMemoryRequirements(stage, partly.image, &count, &layout);
    constexpr uint32_t last = SparseImage::levels - 1;
    partly.bind_block(0, 128, 0);
    if (layout.imageMipTailFirstLod <= last) {
        partly.bind_bytes(layout.imageMipTailOffset, layout.imageMipTailSize, large_block);
    } else {
        partly.bind_block(last, 0, large_block);
    }
    wholly.bind_bytes(0, wholly.needs.size, 0);
    partly.expect_to_carry(0, 128, 2);
    partly.expect_to_carry(last, 0, 3);
    wholly.expect_to_carry(1, 8, 4);
}

Scene sparse_scene(const char* name, const Words& values, void (*run)()) {
    return {.name = name,
            .drivers = current_lavapipe,
            .compared = values.size(),
            .values = values,
            .fault = lose_draws,
            .run = run};
}

const Register sparse_scenes{
    sparse_scene("sparse_buffer", {300, 200}, [] { bind_buffer_in_blocks(false); }),
    sparse_scene("sparse_buffer_in_smallest_blocks", {300, 200}, [] { bind_buffer_in_blocks(true); }),
    sparse_scene("sparse_images", {200, 300, 400}, sparse_images),
};

}  // namespace
}  // namespace scenes
