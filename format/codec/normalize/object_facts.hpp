// What must be remembered about one device's objects to tell which members of a later call are ignored.
#pragma once

#include <map>
#include <memory>
#include <shared_mutex>
#include <unordered_map>
#include <unordered_set>
#include <vector>

#include "common/bytes/pooled_objects.hpp"
#include "format/schema/ids.hpp"
#include "format/schema/reflection.hpp"

namespace vkreplay {

struct SetLayoutFacts {
    struct Binding {
        uint32_t count;
        bool immutable_samplers;
    };
    std::map<uint32_t, Binding> bindings;

    // Where element `element` of `binding` really lies: an update runs on into the following bindings.
    // Null if it runs past the last.
    const Binding* locate(uint32_t& binding, uint32_t& element) const;
};

struct RenderPassFacts {
    struct Subpass {
        bool color = false;
        bool depth_stencil = false;
    };
    struct Attachment {
        VkFormat format;
        VkAttachmentLoadOp load;
        VkAttachmentLoadOp stencil_load;
    };
    std::vector<Subpass> subpasses;
    std::vector<Attachment> attachments;
};

struct ImageFacts {
    VkFormat format;
    uint32_t layers;
};

using PipelineLayoutFacts = std::vector<std::shared_ptr<const SetLayoutFacts>>;
using TemplateFacts = std::vector<VkDescriptorUpdateTemplateEntry>;

// Safe to use from any thread. Each lookup gives null for an object that it has not seen.
class ObjectFacts {
  public:
    // Takes a call that succeeded; one that destroys, before it runs.
    void observe(Cmd canonical, const void* arguments);
    static bool observes(Cmd canonical);

    std::shared_ptr<const SetLayoutFacts> layout_of(VkDescriptorSet set) const;
    auto of(VkPipelineLayout layout) const { return find(pipeline_layouts_, layout); }
    auto of(VkDescriptorUpdateTemplate update_template) const { return find(templates_, update_template); }
    auto of(VkRenderPass pass) const { return find(render_passes_, pass); }
    auto of(VkImage image) const { return find(images_, image); }
    bool is_secondary(VkCommandBuffer buffer) const;

  private:
    friend struct FactCollector;

    template <class Handle, class Facts>
    using Table = std::unordered_map<Handle, std::shared_ptr<const Facts>>;

    template <class Handle, class Facts>
    std::shared_ptr<const Facts> find(const Table<Handle, Facts>& table, Handle handle) const {
        const std::shared_lock lock(mutex_);
        const auto found = table.find(handle);
        return found != table.end() ? found->second : nullptr;
    }

    mutable std::shared_mutex mutex_;
    Table<VkDescriptorSetLayout, SetLayoutFacts> set_layouts_;
    PooledObjects<std::shared_ptr<const SetLayoutFacts>> sets_;
    Table<VkPipelineLayout, PipelineLayoutFacts> pipeline_layouts_;
    Table<VkDescriptorUpdateTemplate, TemplateFacts> templates_;
    Table<VkRenderPass, RenderPassFacts> render_passes_;
    Table<VkImage, ImageFacts> images_;
    std::unordered_set<VkCommandBuffer> secondaries_;
    // A driver may return one handle for equal objects. It lives until each has been destroyed.
    std::map<std::pair<const void*, uint64_t>, uint32_t> twins_;
};

}  // namespace vkreplay
