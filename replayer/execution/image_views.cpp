#include "replayer/execution/image_views.hpp"

#include "format/schema/chain.hpp"
#include "replayer/execution/replay.hpp"

namespace vkreplay::replay {

void ImageViews::add_hooks(ReplayHooks& hooks) {
    hooks.after.add<args::vkCreateImage>([](Replay& replay, auto& call) {
        const auto& recorded = replay.recorded(call);
        replay.image_views.add_image(id_of(*recorded.pImage), recorded.pCreateInfo->usage,
                                     call.pCreateInfo->usage);
    });
    hooks.after.add<args::vkDestroyImage>([](Replay& replay, auto& call) {
        replay.image_views.remove_image(id_of(replay.recorded(call).image));
    });
    hooks.before.add<args::vkCreateImageView>([](Replay& replay, auto& call) {
        constexpr VkStructureType type = VK_STRUCTURE_TYPE_IMAGE_VIEW_USAGE_CREATE_INFO;
        const auto& usages = replay.image_views.usages_;
        const auto found = usages.find(id_of(replay.recorded(call).pCreateInfo->image));
        if (found == usages.end() || !replay.device->features.contains("imagelessFramebuffer") ||
            find_link<VkImageViewUsageCreateInfo>(call.pCreateInfo->pNext, type) != nullptr)
            return;
        const VkImageViewUsageCreateInfo usage{type, nullptr, found->second};
        prepend_link(&editable(call.pCreateInfo), replay.arena->copy(&usage));
    });
}

}  // namespace vkreplay::replay
