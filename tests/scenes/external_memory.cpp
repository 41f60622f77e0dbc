// Memory that is exported and imported through file descriptors. The scenes with no drivers of their own need
// the sharing layer, and are run by external_objects_test.cpp.
#include <unistd.h>

#include "tests/layers/sharing.hpp"
#include "tests/scenes/stage.hpp"

namespace scenes {
namespace {

constexpr auto opaque_fd_memory = VK_EXTERNAL_MEMORY_HANDLE_TYPE_OPAQUE_FD_BIT;
constexpr auto dma_buf_memory = VK_EXTERNAL_MEMORY_HANDLE_TYPE_DMA_BUF_BIT_EXT;
constexpr int not_imported = -1;

Needs with_memory_fd() {
    return {.extensions = {"VK_KHR_external_memory_fd"}};
}

// Exportable, or else imported from `descriptor`.
kit::Memory shared_memory(const Stage& stage, const VkMemoryRequirements& needs,
                          VkMemoryPropertyFlags properties, VkExternalMemoryHandleTypeFlagBits type,
                          int descriptor) {
    const VkExportMemoryAllocateInfo exported{VK_STRUCTURE_TYPE_EXPORT_MEMORY_ALLOCATE_INFO, nullptr, type};
    const VkImportMemoryFdInfoKHR imported{VK_STRUCTURE_TYPE_IMPORT_MEMORY_FD_INFO_KHR, nullptr, type,
                                           descriptor};
    return {stage, needs, properties,
            descriptor == not_imported ? static_cast<const void*>(&exported) : &imported};
}

// Under another number than the driver gave it, as if it had come through a socket.
int export_memory(const Stage& stage, VkDeviceMemory memory, VkExternalMemoryHandleTypeFlagBits type) {
    const VkMemoryGetFdInfoKHR info{VK_STRUCTURE_TYPE_MEMORY_GET_FD_INFO_KHR, nullptr, memory, type};
    int descriptor = -1;
    check(KIT_FUNCTION(stage, vkGetMemoryFdKHR)(stage, &info, &descriptor));
    const int moved = dup(descriptor);
    close(descriptor);
    return moved;
}

struct SharedBuffer {
    SharedBuffer(const Stage& stage, VkMemoryPropertyFlags properties, int descriptor = not_imported) {
        const VkExternalMemoryBufferCreateInfo external{VK_STRUCTURE_TYPE_EXTERNAL_MEMORY_BUFFER_CREATE_INFO,
                                                        nullptr, opaque_fd_memory};
        buffer = stage.create(vkCreateBuffer, vkDestroyBuffer,
                              {VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, &external, 0, 4096, kit::any_usage});
        memory =
            shared_memory(stage, kit::requirements(stage, buffer), properties, opaque_fd_memory, descriptor);
        check(vkBindBufferMemory(stage, buffer, memory, 0));
    }

    kit::Memory memory;
    Owned<VkBuffer> buffer;
};

void hand_over(VkCommandBuffer commands, VkBuffer buffer, uint32_t from, uint32_t to) {
    const VkBufferMemoryBarrier transfer{VK_STRUCTURE_TYPE_BUFFER_MEMORY_BARRIER,
                                         nullptr,
                                         VK_ACCESS_MEMORY_WRITE_BIT,
                                         VK_ACCESS_MEMORY_READ_BIT,
                                         from,
                                         to,
                                         buffer,
                                         0,
                                         VK_WHOLE_SIZE};
    vkCmdPipelineBarrier(commands, all_commands_stage, all_commands_stage, 0, 0, nullptr, 1, &transfer, 0,
                         nullptr);
}

void write_and_release(const Stage& stage, VkBuffer buffer, uint32_t count) {
    Commands commands(stage);
    const VkDrawIndirectCommand draw = instances(count);
    vkCmdUpdateBuffer(commands, buffer, 0, sizeof draw, &draw);
    hand_over(commands, buffer, 0, VK_QUEUE_FAMILY_EXTERNAL);
    stage.run(commands.finish());
}

uint64_t acquire_and_count(const Stage& stage, VkBuffer buffer) {
    Commands commands(stage);
    hand_over(commands, buffer, VK_QUEUE_FAMILY_EXTERNAL, 0);
    stage.run(commands.finish());
    return stage.count_indirect_now(buffer);
}

// Each of two descriptors must lead to its own allocation, and one outlives the allocation that it came from.
void imported_memory() {
    const Stage stage(with_memory_fd());
    std::optional<SharedBuffer> written(std::in_place, stage, kit::device_local);
    const SharedBuffer mapped(stage, kit::coherent);
    const int first = export_memory(stage, written->memory, opaque_fd_memory);
    const int second = export_memory(stage, mapped.memory, opaque_fd_memory);
    write_and_release(stage, written->buffer, 3);
    written.reset();
    const SharedBuffer of_mapped(stage, kit::device_local, second);
    const SharedBuffer of_written(stage, kit::device_local, first);
    mapped.memory.at<VkDrawIndirectCommand>() = instances(2);
    expect({acquire_and_count(stage, of_written.buffer), stage.count_indirect_now(of_mapped.buffer)},
           {300, 200});
}

// The exporter has it mapped, and what the device writes through the import must not pass for the host's.
void written_through_import() {
    const Stage stage(with_memory_fd());
    const SharedBuffer mapped(stage, kit::coherent);
    mapped.memory.at<VkDrawIndirectCommand>() = instances(1);
    const SharedBuffer imported(stage, kit::device_local,
                                export_memory(stage, mapped.memory, opaque_fd_memory));
    const Kernel kernel(stage, imported.buffer);
    Commands commands(stage);
    kernel.dispatch(commands, 3);
    barrier(commands);
    stage.run(commands.finish());
    expect({stage.count_indirect_now(mapped.buffer)}, {400});
}

void memory_of_another_device() {
    const Stage reader(with_memory_fd());
    std::optional<SharedBuffer> imported;
    {
        const Stage writer(with_memory_fd());
        const SharedBuffer exported(writer, kit::device_local);
        imported.emplace(reader, kit::device_local, export_memory(writer, exported.memory, opaque_fd_memory));
        write_and_release(writer, exported.buffer, 4);
        expect({acquire_and_count(reader, imported->buffer)}, {400});
        write_and_release(writer, exported.buffer, 5);
    }
    expect({acquire_and_count(reader, imported->buffer)}, {500});
}

void memory_handed_back() {
    const Stage stage(with_memory_fd());
    const SharedBuffer exported(stage, kit::device_local);
    close(export_memory(stage, exported.memory, opaque_fd_memory));
    write_and_release(stage, exported.buffer, 2);
    expect({acquire_and_count(stage, exported.buffer)}, {200});
}

void memory_from_outside() {
    using sharing::PFN_vkExportFromOutside;
    const Stage stage(with_memory_fd());
    const VkMemoryAllocateInfo info{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, nullptr, 4096, 0};
    const VkDrawIndirectCommand draw = instances(3);
    const SharedBuffer imported(stage, kit::device_local,
                                KIT_FUNCTION(stage, vkExportFromOutside)(stage, &info, &draw, sizeof draw));
    expect({acquire_and_count(stage, imported.buffer)}, {300});
}

// An image of 2 x 2 texels, which hold the arguments of a draw.
struct ModifiedImage {
    ModifiedImage(const Stage& stage, const void* modifier, VkMemoryPropertyFlags properties,
                  int descriptor) {
        const VkExternalMemoryImageCreateInfo external{VK_STRUCTURE_TYPE_EXTERNAL_MEMORY_IMAGE_CREATE_INFO,
                                                       modifier, dma_buf_memory};
        image = stage.create(vkCreateImage, vkDestroyImage,
                             {.sType = VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO,
                              .pNext = &external,
                              .imageType = VK_IMAGE_TYPE_2D,
                              .format = VK_FORMAT_R8G8B8A8_UNORM,
                              .extent = {2, 2, 1},
                              .mipLevels = 1,
                              .arrayLayers = 1,
                              .samples = VK_SAMPLE_COUNT_1_BIT,
                              .tiling = VK_IMAGE_TILING_DRM_FORMAT_MODIFIER_EXT,
                              .usage = VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT});
        VkMemoryRequirements needs{};
        vkGetImageMemoryRequirements(stage, image, &needs);
        memory = shared_memory(stage, needs, properties, dma_buf_memory, descriptor);
        check(vkBindImageMemory(stage, image, memory, 0));
        const VkImageSubresource plane{VK_IMAGE_ASPECT_MEMORY_PLANE_0_BIT_EXT};
        vkGetImageSubresourceLayout(stage, image, &plane, &layout);
    }

    void hand_over(VkCommandBuffer commands, VkImageLayout old_layout, uint32_t from, uint32_t to) const {
        const VkImageMemoryBarrier transfer{VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER,
                                            nullptr,
                                            VK_ACCESS_MEMORY_WRITE_BIT,
                                            VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT,
                                            old_layout,
                                            VK_IMAGE_LAYOUT_GENERAL,
                                            from,
                                            to,
                                            image,
                                            {VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1}};
        vkCmdPipelineBarrier(commands, all_commands_stage, all_commands_stage, 0, 0, nullptr, 0, nullptr, 1,
                             &transfer);
    }

    kit::Memory memory;
    Owned<VkImage> image;
    VkSubresourceLayout layout{};
};

uint64_t count_through_dma_buf(const Stage& stage, uint64_t modifier, uint32_t count) {
    const uint64_t choices[] = {sharing::tiled_modifier, modifier};
    const VkImageDrmFormatModifierListCreateInfoEXT list{
        VK_STRUCTURE_TYPE_IMAGE_DRM_FORMAT_MODIFIER_LIST_CREATE_INFO_EXT, nullptr, 2, choices};
    const bool by_host = modifier == sharing::linear_modifier;
    const ModifiedImage exported(stage, &list, by_host ? kit::coherent : kit::device_local, not_imported);
    VkImageDrmFormatModifierPropertiesEXT chosen{VK_STRUCTURE_TYPE_IMAGE_DRM_FORMAT_MODIFIER_PROPERTIES_EXT};
    check(KIT_FUNCTION(stage, vkGetImageDrmFormatModifierPropertiesEXT)(stage, exported.image, &chosen));
    const VkImageDrmFormatModifierExplicitCreateInfoEXT exact{
        VK_STRUCTURE_TYPE_IMAGE_DRM_FORMAT_MODIFIER_EXPLICIT_CREATE_INFO_EXT, nullptr,
        chosen.drmFormatModifier, 1, &exported.layout};
    const ModifiedImage imported(stage, &exact, kit::device_local,
                                 export_memory(stage, exported.memory, dma_buf_memory));

    const Buffer source = stage.arguments(by_host ? 1 : count);
    const Buffer target(stage, 256, kit::device_local);
    const VkBufferImageCopy all{.imageSubresource = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1},
                                .imageExtent = {2, 2, 1}};
    Commands write(stage);
    exported.hand_over(write, VK_IMAGE_LAYOUT_UNDEFINED, 0, 0);
    vkCmdCopyBufferToImage(write, source, exported.image, VK_IMAGE_LAYOUT_GENERAL, 1, &all);
    exported.hand_over(write, VK_IMAGE_LAYOUT_GENERAL, 0, VK_QUEUE_FAMILY_FOREIGN_EXT);
    barrier(write);
    stage.run(write.finish());
    if (by_host) exported.memory.at<uint32_t>(exported.layout.offset + instance_count_offset) = count;
    Commands read(stage);
    imported.hand_over(read, VK_IMAGE_LAYOUT_GENERAL, VK_QUEUE_FAMILY_FOREIGN_EXT, 0);
    vkCmdCopyImageToBuffer(read, imported.image, VK_IMAGE_LAYOUT_GENERAL, target, 1, &all);
    barrier(read);
    stage.run(read.finish());
    return stage.count_indirect_now(target);
}

void dma_buf_images() {
    const Stage stage({.extensions = {"VK_KHR_external_memory_fd", "VK_EXT_external_memory_dma_buf",
                                      "VK_EXT_image_drm_format_modifier"}});
    expect({count_through_dma_buf(stage, sharing::tiled_modifier, 2),
            count_through_dma_buf(stage, sharing::linear_modifier, 3)},
           {200, 300});
}

// The posing layer has no external memory.
constexpr unsigned memory_fd_drivers = lavapipe_driver | swiftshader_driver;

const Register external_memory_scenes{
    {.name = "imported_memory",
     .drivers = memory_fd_drivers,
     .compared = 2,
     .values = {300, 200},
     .fault = lose_draws,
     .run = imported_memory},
    {.name = "written_through_import",
     .drivers = memory_fd_drivers,
     .compared = 1,
     .values = {400},
     .fault = "FAULTY_LOSE=dispatch",
     .run = written_through_import},
    {.name = "memory_of_another_device",
     .drivers = memory_fd_drivers,
     .compared = 2,
     .values = {400, 500},
     .fault = lose_draws,
     .run = memory_of_another_device},
    {.name = "memory_handed_back",
     .drivers = memory_fd_drivers,
     .compared = 1,
     .values = {200},
     .has_gap = true,
     .run = memory_handed_back},
    {.name = "memory_from_outside",
     .drivers = 0,
     .verdict = "mismatch",
     .compared = 1,
     .has_gap = true,
     .run = memory_from_outside},
    // The device writes a part of an image that is mapped directly.
    {.name = "dma_buf_images", .drivers = 0, .compared = 2, .has_gap = true, .run = dma_buf_images}};

}  // namespace
}  // namespace scenes
