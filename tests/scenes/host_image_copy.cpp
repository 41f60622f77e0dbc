// The host fills a mask with no command buffer. The extension is newer than the oldest supported headers.
#include "tests/scenes/stage.hpp"

#ifdef VK_EXT_host_image_copy

#include "masked.frag.h"

namespace scenes {
namespace {

void host_image_copy() {
    VkPhysicalDeviceHostImageCopyFeaturesEXT feature{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_HOST_IMAGE_COPY_FEATURES_EXT, nullptr, VK_TRUE};
    const Stage stage({.extensions = {"VK_EXT_host_image_copy"}, .feature_chain = &feature});
    const kit::Image mask(stage,
                          {{10, 10}, VK_IMAGE_USAGE_SAMPLED_BIT | VK_IMAGE_USAGE_HOST_TRANSFER_BIT_EXT});
    const VkHostImageLayoutTransitionInfoEXT transition{
        .sType = VK_STRUCTURE_TYPE_HOST_IMAGE_LAYOUT_TRANSITION_INFO_EXT,
        .image = mask,
        .newLayout = VK_IMAGE_LAYOUT_GENERAL,
        .subresourceRange = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1}};
    check(KIT_FUNCTION(stage, vkTransitionImageLayoutEXT)(stage, 1, &transition));

    // Rows are longer than the image is wide, so the last texel lies beyond width times height.
    constexpr uint32_t row_length = 16;
    std::vector<uint32_t> texels(9 * row_length + 10);
    std::fill(texels.begin() + 7 * row_length, texels.end(), 0xffffffff);
    const VkMemoryToImageCopyEXT region{.sType = VK_STRUCTURE_TYPE_MEMORY_TO_IMAGE_COPY_EXT,
                                        .pHostPointer = texels.data(),
                                        .memoryRowLength = row_length,
                                        .imageSubresource = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1},
                                        .imageExtent = {10, 10, 1}};
    const VkCopyMemoryToImageInfoEXT copy{.sType = VK_STRUCTURE_TYPE_COPY_MEMORY_TO_IMAGE_INFO_EXT,
                                          .dstImage = mask,
                                          .dstImageLayout = VK_IMAGE_LAYOUT_GENERAL,
                                          .regionCount = 1,
                                          .pRegions = &region};
    check(KIT_FUNCTION(stage, vkCopyMemoryToImageEXT)(stage, &copy));

    const auto sampler =
        stage.create(vkCreateSampler, vkDestroySampler, {.sType = VK_STRUCTURE_TYPE_SAMPLER_CREATE_INFO});
    const Descriptors descriptors(
        stage, {0, VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER, 1, VK_SHADER_STAGE_FRAGMENT_BIT});
    const VkDescriptorImageInfo image{sampler, mask.view(), VK_IMAGE_LAYOUT_GENERAL};
    VkWriteDescriptorSet write = descriptors.write();
    write.pImageInfo = &image;
    vkUpdateDescriptorSets(stage, 1, &write, 0, nullptr);
    const auto pipeline = stage.canvas.pipeline({.fragment = masked_frag, .set_layout = descriptors.layout});
    const uint64_t samples = stage.measure_now([&](VkCommandBuffer commands) {
        kit::Canvas::bind(commands, pipeline, {0, 0, 10, 10});
        vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline.layout, 0, 1,
                                &descriptors.set, 0, nullptr);
        vkCmdDraw(commands, 6, 1, 0, 0);
    });
    expect({samples}, {30});
}

const Register host_image_copy_scenes{
    {.name = "host_image_copy",
     .drivers = swiftshader_driver,
     .compared = 1,
     .values = {30},
     .dumps = "vkCopyMemoryToImageEXT",
     .unvalidated = "the installed validation layer may predate the extension",
     .run = host_image_copy}};

}  // namespace
}  // namespace scenes

#endif
