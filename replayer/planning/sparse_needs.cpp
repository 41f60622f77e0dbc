// The sparse binds of a trace that cannot be made on the replay's device: see sparse_plan.hpp.
#include "common/text/text.hpp"
#include "format/schema/catalog.hpp"
#include "replayer/planning/need_list.hpp"

namespace vkreplay {

namespace {

// Only a logical device tells. One if it cannot be asked, which another need then explains.
uint64_t ask_for_buffer_block(const NeedList& list) {
    const float priority = 1;
    const VkDeviceQueueCreateInfo queue{
        VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO, nullptr, 0, 0, 1, &priority};
    const VkPhysicalDeviceFeatures features{.sparseBinding = VK_TRUE};
    const VkDeviceCreateInfo info{.sType = VK_STRUCTURE_TYPE_DEVICE_CREATE_INFO,
                                  .queueCreateInfoCount = 1,
                                  .pQueueCreateInfos = &queue,
                                  .pEnabledFeatures = &features};
    VkDevice device = VK_NULL_HANDLE;
    if (!list.support.device().features().contains("sparseBinding") ||
        list.driver.vk(args::vkCreateDevice{list.support.physical.handle, &info, nullptr, &device}) < 0)
        return 1;
    const Dispatch vk(Level::device, {},
                      [&](const char* name) { return list.driver.device_address(device, name); });
    const VkBufferCreateInfo trial{VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, nullptr,
                                   VK_BUFFER_CREATE_SPARSE_BINDING_BIT, standard_sparse_block,
                                   VK_BUFFER_USAGE_STORAGE_BUFFER_BIT};
    VkBuffer buffer = VK_NULL_HANDLE;
    VkMemoryRequirements needs{};
    if (vk(args::vkCreateBuffer{device, &trial, nullptr, &buffer}) == VK_SUCCESS) {
        vk(args::vkGetBufferMemoryRequirements{device, buffer, &needs});
        vk(args::vkDestroyBuffer{device, buffer, nullptr});
    }
    vk(args::vkDestroyDevice{device, nullptr});
    return std::max<uint64_t>(needs.alignment, 1);
}

void examine_buffer_binds(NeedList& list, const VkSparseBufferMemoryBindInfo& binds) {
    const BufferInfo* buffer = list.objects.buffers.find(id_of(binds.buffer));
    if (buffer == nullptr) return;
    if (list.sparse_buffer_block == 0) list.sparse_buffer_block = ask_for_buffer_block(list);
    for (const VkSparseMemoryBind& bind : items(binds.pBinds, binds.bindCount)) {
        if (in_blocks(bind, buffer->size, list.sparse_buffer_block)) continue;
        return list.add(
            "limit", "sparse block size of buffers",
            fmt::format(" ({} here; the trace binds {} bytes at {} to memory at {})",
                        list.sparse_buffer_block, bind.size, bind.resourceOffset, bind.memoryOffset));
    }
}

std::vector<VkSparseImageFormatProperties> sparse_formats(const NeedList& list, const ImageInfo& image) {
    uint32_t count = 0;
    args::vkGetPhysicalDeviceSparseImageFormatProperties question{
        list.support.physical.handle,
        image.format,
        image.type,
        static_cast<VkSampleCountFlagBits>(image.samples),
        image.usage,
        VK_IMAGE_TILING_OPTIMAL,
        &count,
        nullptr};
    list.driver.vk(question);
    std::vector<VkSparseImageFormatProperties> all(count);
    question.pProperties = all.data();
    if (count != 0) list.driver.vk(question);
    return all;
}

// Null if both devices have the standard block shape for this kind of image.
const char* missing_block_shape(const NeedList& list, const ImageInfo& image) {
    const VkPhysicalDeviceSparseProperties& here = list.support.device().properties().sparseProperties;
    const VkPhysicalDeviceSparseProperties& there = list.survey.recorded->properties().sparseProperties;
    const auto unless_both = [&](VkBool32 VkPhysicalDeviceSparseProperties::* has, const char* name) {
        return here.*has != VK_FALSE && there.*has != VK_FALSE ? nullptr : name;
    };
    if (image.type == VK_IMAGE_TYPE_3D)
        return unless_both(&VkPhysicalDeviceSparseProperties::residencyStandard3DBlockShape,
                           "residencyStandard3DBlockShape");
    if (image.samples > 1)
        return unless_both(&VkPhysicalDeviceSparseProperties::residencyStandard2DMultisampleBlockShape,
                           "residencyStandard2DMultisampleBlockShape");
    return unless_both(&VkPhysicalDeviceSparseProperties::residencyStandard2DBlockShape,
                       "residencyStandard2DBlockShape");
}

void examine_block_binds(NeedList& list, const VkSparseImageMemoryBindInfo& binds) {
    const ImageInfo* image = list.objects.images.find(id_of(binds.image));
    if (image == nullptr) return;
    if (const char* shape = missing_block_shape(list, *image))
        return list.add("limit", shape, " (both devices need it)");
    const std::vector<VkSparseImageFormatProperties> offered = sparse_formats(list, *image);
    for (const VkSparseImageMemoryBind& bind : items(binds.pBinds, binds.bindCount)) {
        const VkImageAspectFlags aspects = bind.subresource.aspectMask;
        if (std::any_of(offered.begin(), offered.end(),
                        [&](const auto& it) { return it.aspectMask == aspects; }))
            continue;
        return list.add("format", fmt::format("{} for sparse blocks of {}",
                                              enum_type("VkFormat").text(load<uint32_t>(&image->format)),
                                              enum_type("VkImageAspectFlagBits").text(aspects)));
    }
}

void examine_opaque_binds(NeedList& list, const VkSparseImageOpaqueMemoryBindInfo& binds) {
    const ImageInfo* image = list.objects.images.find(id_of(binds.image));
    const SparseImagePlan& plan = list.survey.memory.of_sparse_image(id_of(binds.image));
    if (image == nullptr || (image->flags & VK_IMAGE_CREATE_SPARSE_RESIDENCY_BIT) == 0 ||
        plan.is_bound_whole(image->size))
        return;
    const bool aligned = list.survey.recorded->properties().sparseProperties.residencyAlignedMipSize != 0;
    uint64_t tail_blocks = 0, bound = 0;
    const std::vector<VkSparseImageFormatProperties> offered = sparse_formats(list, *image);
    for (const VkSparseImageFormatProperties& it : offered) {
        for (uint32_t level =
                 first_tail_level(plan, image->extent, image->levels, it.imageGranularity, aligned);
             level < std::min(image->levels, 32U); ++level)
            tail_blocks += block_count(level_extent(image->extent, level), it.imageGranularity);
    }
    plan.opaque.for_each([&](Range range) { bound += range.size(); });
    if (!offered.empty() && bound > tail_blocks * image->layers * standard_sparse_block) {
        list.add("limit", "the capture device's layout of sparse images",
                 " (opaque binds cover more than an image's mip tail)");
    }
}

// A read of unbound memory gives zeros only where the device promises so.
void examine_residency(NeedList& list) {
    if (list.survey.recorded->properties().sparseProperties.residencyNonResidentStrict == VK_FALSE ||
        list.support.device().properties().sparseProperties.residencyNonResidentStrict != VK_FALSE)
        return;
    const std::string warning =
        "the device lacks residencyNonResidentStrict, so unbound parts of sparse resources may not read as "
        "zeros";
    std::vector<std::string>& warnings = list.needs.warnings;
    if (std::find(warnings.begin(), warnings.end(), warning) == warnings.end()) warnings.push_back(warning);
}

}  // namespace

void examine_sparse(NeedList& list, const Type& type, const void* object) {
    if (list.support.same_device()) return;
    if (type.structure_type == VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO &&
        (struct_at<VkBufferCreateInfo>(object).flags & VK_BUFFER_CREATE_SPARSE_RESIDENCY_BIT) != 0)
        examine_residency(list);
    if (type.structure_type == VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO) {
        const auto& info = struct_at<VkImageCreateInfo>(object);
        if ((info.flags & VK_IMAGE_CREATE_SPARSE_RESIDENCY_BIT) == 0) return;
        list.use_feature(info.imageType == VK_IMAGE_TYPE_3D ? "sparseResidencyImage3D"
                                                            : "sparseResidencyImage2D");
        if (const auto samples = load<uint32_t>(&info.samples); samples > 1)
            list.use_feature(fmt::format("sparseResidency{}Samples", samples).c_str());
        examine_residency(list);
    }
    if (type.structure_type != VK_STRUCTURE_TYPE_BIND_SPARSE_INFO) return;
    list.use_feature("sparseBinding");
    if (list.lacks("sparseBinding")) return;
    const auto& info = struct_at<VkBindSparseInfo>(object);
    for (const auto& binds : items(info.pBufferBinds, info.bufferBindCount))
        examine_buffer_binds(list, binds);
    for (const auto& binds : items(info.pImageBinds, info.imageBindCount)) examine_block_binds(list, binds);
    for (const auto& binds : items(info.pImageOpaqueBinds, info.imageOpaqueBindCount))
        examine_opaque_binds(list, binds);
}

}  // namespace vkreplay
