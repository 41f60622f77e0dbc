// The live objects of a trace, as the calls so far have made them.
//
// This is the one place where the tools that read a trace learn what a buffer, an image, a render pass, a
// pipeline or a descriptor set is. An object enters its table when the call that creates it succeeds, and
// leaves when it is destroyed or its pool is reset, so memory follows the live objects and not the length of
// the trace. Objects refer to each other by id, and a lookup of one that is gone gives null. A table stays
// empty unless its part of Track was asked for.
#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <unordered_map>
#include <unordered_set>
#include <vector>

#include "analysis/model/descriptors.hpp"
#include "analysis/model/passes.hpp"
#include "analysis/model/pipelines.hpp"
#include "analysis/model/resources.hpp"
#include "analysis/model/track.hpp"
#include "common/vulkan/handlers.hpp"
#include "format/container/trace_reader.hpp"

namespace vkreplay {

template <class Info>
class LiveObjects {
  public:
    // Null unless the object is alive. The pointer lasts as long as the object.
    const Info* find(ObjectId id) const {
        const auto found = infos_.find(id);
        return found != infos_.end() ? &found->second : nullptr;
    }
    Info* edit(ObjectId id) { return const_cast<Info*>(find(id)); }
    Info& add(ObjectId id, Info info) { return infos_[id] = std::move(info); }
    void remove(ObjectId id) { infos_.erase(id); }
    size_t size() const { return infos_.size(); }

  private:
    std::unordered_map<ObjectId, Info> infos_;
};

struct Objects {
    // From debug utils or debug markers; empty if it has none. A command buffer's is in its CommandBuffer,
    // and a descriptor set's is not kept.
    std::string_view name_of(ObjectId id) const;

    LiveObjects<BufferInfo> buffers;
    LiveObjects<BufferViewInfo> buffer_views;
    LiveObjects<AccelerationStructureInfo> acceleration_structures;
    LiveObjects<ImageInfo> images;
    LiveObjects<ImageViewInfo> image_views;
    LiveObjects<SwapchainInfo> swapchains;
    LiveObjects<RenderPassInfo> render_passes;
    LiveObjects<FramebufferInfo> framebuffers;
    // Shader modules, shader objects and pipelines.
    LiveObjects<ShaderInfo> shaders;
    LiveObjects<std::shared_ptr<const SetLayoutInfo>> set_layouts;
    // The set layouts of each.
    LiveObjects<std::vector<std::shared_ptr<const SetLayoutInfo>>> pipeline_layouts;
    LiveObjects<DescriptorSetInfo> descriptor_sets;
    // The sets of each pool.
    LiveObjects<std::unordered_set<ObjectId>> descriptor_pools;
    // Of each template that pushes descriptors.
    LiveObjects<VkPipelineBindPoint> template_bind_points;
    LiveObjects<std::string> names;

    // The descriptors that the latest update of descriptor sets wrote.
    std::vector<std::pair<ObjectId, DescriptorKey>> updated_descriptors;
    // A few bytes of a trace can copy a whole set, so copies have a limit.
    uint64_t copied_descriptors = 0;
    // The call that is being applied.
    CallIndex call = 0;
};

// What a call of debug utils or debug markers names.
struct Naming {
    ObjectId object;
    VkObjectType type;
    std::string_view name;
};
Naming naming_of(const args::vkSetDebugUtilsObjectNameEXT& call);
Naming naming_of(const args::vkDebugMarkerSetObjectNameEXT& call);

class ObjectTracker {
  public:
    // `parts` is a mask of Track.
    explicit ObjectTracker(uint32_t parts);

    bool handles(Cmd command) const { return handlers_.handles(command); }
    void apply(const Call& call);
    const Objects& objects() const { return objects_; }

  private:
    Handlers<Objects> handlers_;
    Objects objects_;
};

}  // namespace vkreplay
