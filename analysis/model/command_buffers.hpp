// Follows command buffers as they are recorded, and keeps the steps that matter when they execute.
#pragma once

#include <memory>
#include <unordered_map>
#include <unordered_set>
#include <vector>

#include "analysis/model/stages.hpp"
#include "analysis/model/track.hpp"
#include "common/vulkan/handlers.hpp"
#include "format/schema/ids.hpp"

namespace vkreplay {

struct Step {
    enum class Kind : uint8_t {
        reset_queries,
        begin_query,
        end_query,
        write_queries,  // a timestamp, or the properties of acceleration structures
        copy_queries,
        set_event,
        reset_event,
        wait_event,  // one for each event of the call
        barrier,     // also an external dependency of a render pass
        execute,     // `first` indexes Recording::secondaries
        push_label,  // `first` indexes Recording::labels
        pop_label,
    };

    Kind kind;
    Cmd command = Cmd::none;
    CallIndex call = 0;
    // The pool or the event.
    ObjectId object = ObjectId::null;
    // The slots, with one for each view inside a multiview pass.
    uint32_t first = 0;
    uint32_t count = 0;
    // The control flags of a begin, the result flags of a copy, or the counters that an end leaves undefined.
    uint32_t flags = 0;
    // As the program gave them. A timestamp, a set and a reset have only a source.
    Stages source = 0;
    Stages destination = 0;
};

// Does not change once its command buffer has been ended.
struct Recording {
    ObjectId buffer = ObjectId::null;
    std::vector<Step> steps;
    std::vector<std::shared_ptr<const Recording>> secondaries;
    std::vector<std::string> labels;
    uint32_t depth = 0;
    VkQueryPipelineStatisticFlags undefined_counters = 0;
};

struct CommandBuffer {
    struct ActiveQuery {
        Step begin;
        uint32_t stream;
        VkQueryPipelineStatisticFlags undefined_counters;
    };

    ObjectId device = ObjectId::null;
    ObjectId pool = ObjectId::null;
    uint32_t family = 0;
    bool secondary = false;
    // Between vkBeginCommandBuffer and vkEndCommandBuffer.
    bool open = false;
    std::shared_ptr<Recording> recording;

    // True all through a secondary that continues a render pass.
    bool in_pass = false;
    ObjectId render_pass = ObjectId::null;
    uint32_t subpass = 0;
    uint32_t view_mask = 0;
    std::vector<ActiveQuery> active;
    // Of the bound graphics pipeline or shaders.
    VkShaderStageFlags bound_stages = 0;

    // How many slots a query takes here.
    uint32_t views() const;
};

class CommandBufferTracker {
  public:
    explicit CommandBufferTracker(uint32_t detail);

    bool handles(Cmd command) const { return handlers_.handles(command); }
    // Draws and binds matter only to pipeline statistics, and are not even decoded until this is called.
    void expect_statistics() { statistics_ = true; }
    void apply(const class Call& call);

    // Null if there is no such command buffer.
    const CommandBuffer* find(ObjectId id) const;

  private:
    friend struct RecordingHandlers;

    struct RenderPass {
        struct Dependency {
            uint32_t from, to;
            Stages source, destination;
        };
        std::vector<uint32_t> view_masks;
        std::vector<Dependency> external;
    };

    struct CommandPool {
        ObjectId device;
        uint32_t family;
        std::unordered_set<ObjectId> buffers;
    };

    // Null unless it is being recorded.
    CommandBuffer* open(VkCommandBuffer handle) {
        if (latest_.first != handle || latest_.second == nullptr)
            latest_ = {handle, const_cast<CommandBuffer*>(find(id_of(handle)))};
        return latest_.second != nullptr && latest_.second->open ? latest_.second : nullptr;
    }
    [[gnu::always_inline]] void add(VkCommandBuffer handle, const Step& step) {
        CommandBuffer* buffer = open(handle);
        if (buffer == nullptr) return;
        Step& added = buffer->recording->steps.emplace_back();
        added = step;
        added.command = command_;
        added.call = call_;
    }

    Handlers<CommandBufferTracker> handlers_;
    std::array<bool, command_limit> only_for_statistics_{};
    bool statistics_ = false;
    CallIndex call_ = 0;
    Cmd command_ = Cmd::none;
    std::unordered_map<ObjectId, CommandBuffer> buffers_;
    std::unordered_map<ObjectId, CommandPool> pools_;
    std::unordered_map<ObjectId, RenderPass> render_passes_;
    std::unordered_map<ObjectId, VkShaderStageFlags> pipelines_;
    std::pair<VkCommandBuffer, CommandBuffer*> latest_{};
};

}  // namespace vkreplay
