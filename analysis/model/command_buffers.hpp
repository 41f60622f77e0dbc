// Follows command buffers as they are recorded: the state that each has at this point of its recording, and
// the steps that matter when it executes.
//
// A user that must do something for commands of its own choice, each time that they execute, adds a mark
// while the command is recorded. The mark comes back among the steps, in the order of execution, with
// secondaries expanded and labels known, so that no user needs to follow vkCmdExecuteCommands itself.
#pragma once

#include <array>
#include <memory>
#include <string>
#include <unordered_map>
#include <unordered_set>
#include <vector>

#include "analysis/model/bound_state.hpp"
#include "analysis/model/objects.hpp"
#include "analysis/model/recording.hpp"

namespace vkreplay {

// Members that belong to a part of Track keep their defaults without it.
struct CommandBuffer {
    struct ActiveQuery {
        Step begin;
        uint32_t stream;
        VkQueryPipelineStatisticFlags undefined_counters;
    };
    // The latest of one kind of Scope. Queries and labels nest, and are not among these.
    struct LatestScope {
        CallIndex begun = no_call;
        bool open = false;
    };

    // How many slots a query takes here.
    uint32_t views() const;
    const BoundState& bound(BindPoint point) const { return bind_points[static_cast<size_t>(point)]; }
    const LatestScope& scope(Scope kind) const { return scopes[static_cast<size_t>(kind)]; }
    // The aspects whose earlier values a draw may test here.
    VkImageAspectFlags tested_aspects() const;

    ObjectId device = ObjectId::null;
    ObjectId pool = ObjectId::null;
    uint32_t family = 0;
    bool secondary = false;
    std::string name;

    // The rest starts afresh with each recording.

    // Between vkBeginCommandBuffer and vkEndCommandBuffer.
    bool open = false;
    std::shared_ptr<Recording> recording;

    // True all through a secondary that continues a render pass.
    bool in_pass = false;
    ObjectId render_pass = ObjectId::null;
    uint32_t subpass = 0;
    uint32_t view_mask = 0;
    // The one that this command buffer began last, also after its end.
    std::shared_ptr<const PassInstance> pass;
    std::array<LatestScope, static_cast<size_t>(Scope::label)> scopes{};
    std::vector<ActiveQuery> active;

    std::array<BoundState, static_cast<size_t>(BindPoint::count)> bind_points{};
    // As dynamic state last set them.
    bool tests_depth = false;
    bool tests_depth_bounds = false;
    bool tests_stencil = false;
};

class CommandBufferTracker {
  public:
    // `parts` is a mask of Track, which `objects` must follow too.
    CommandBufferTracker(const Objects& objects, uint32_t parts);

    bool handles(Cmd command) const { return handlers_.handles(command); }
    // Draws and binds that matter only to pipeline statistics are not even decoded until this is called.
    void expect_statistics() { statistics_ = true; }
    void apply(const Call& call);
    void rename(ObjectId id, std::string_view name);

    // Null if there is no such command buffer.
    const CommandBuffer* find(ObjectId id) const;
    // Null unless the command buffer is being recorded.
    Recording* open_recording(ObjectId id) {
        CommandBuffer* buffer = open(as_handle<VkCommandBuffer>(id));
        return buffer != nullptr ? buffer->recording.get() : nullptr;
    }
    // Adds a Step::Kind::mark to the command buffer of a vkCmd* call, unless that is not being recorded.
    // Where several users share a model, each knows its own marks by `owner`, which is the step's `flags`.
    void mark(const Call& call, uint32_t value, uint32_t owner = 0);

  private:
    friend struct RecordingHandlers;

    struct CommandPool {
        ObjectId device;
        uint32_t family;
        std::unordered_set<ObjectId> buffers;
    };

    // Null unless it is being recorded.
    CommandBuffer* open(VkCommandBuffer handle) {
        auto* buffer = const_cast<CommandBuffer*>(find(id_of(handle)));
        return buffer != nullptr && buffer->open ? buffer : nullptr;
    }
    [[gnu::always_inline]] void add(VkCommandBuffer handle, const Step& step) {
        CommandBuffer* buffer = open(handle);
        if (buffer == nullptr) return;
        Step& added = buffer->recording->steps.emplace_back();
        added = step;
        added.command = command_;
        added.call = call_;
    }

    const Objects& objects_;
    Handlers<CommandBufferTracker> handlers_;
    std::array<bool, command_limit> only_for_statistics_{};
    bool statistics_ = false;
    CallIndex call_ = 0;
    Cmd command_ = Cmd::none;
    std::unordered_map<ObjectId, CommandBuffer> buffers_;
    std::unordered_map<ObjectId, CommandPool> pools_;
    mutable std::pair<ObjectId, CommandBuffer*> latest_{};
};

inline const CommandBuffer* CommandBufferTracker::find(ObjectId id) const {
    if (latest_.first == id && latest_.second != nullptr) return latest_.second;
    const auto found = buffers_.find(id);
    latest_ = {id, found != buffers_.end() ? const_cast<CommandBuffer*>(&found->second) : nullptr};
    return latest_.second;
}

}  // namespace vkreplay
