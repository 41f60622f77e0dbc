// The CommandBufferTracker's handlers, by topic. Only its own files need them.
#pragma once

#include "analysis/model/command_buffers.hpp"

namespace vkreplay {

struct RecordingHandlers {
    using Kind = Step::Kind;

    static void reset(CommandBuffer& buffer);
    static void enter_subpass(CommandBufferTracker& self, CommandBuffer& buffer, ObjectId pass,
                              uint32_t subpass);
    static void add_dependencies(CommandBufferTracker& self, VkCommandBuffer handle, ObjectId pass,
                                 bool incoming);
    static void lifetimes(Handlers<CommandBufferTracker>& on);
    static void passes(Handlers<CommandBufferTracker>& on);
    static void attachments(Handlers<CommandBufferTracker>& on);
    static void scopes(Handlers<CommandBufferTracker>& on);
    static void bound_shaders(Handlers<CommandBufferTracker>& on);
    static void dynamic_tests(Handlers<CommandBufferTracker>& on);
    static void bound_sets(Handlers<CommandBufferTracker>& on);
    static void queries(Handlers<CommandBufferTracker>& on);
    static void events(Handlers<CommandBufferTracker>& on);
    static void barriers(Handlers<CommandBufferTracker>& on);
    static void push_label(CommandBufferTracker& self, VkCommandBuffer handle, const char* name);
    static void labels(Handlers<CommandBufferTracker>& on);
    static void counters(CommandBufferTracker& tracker);
    static void leave_undefined(CommandBuffer& buffer, VkQueryPipelineStatisticFlags counters);
};

}  // namespace vkreplay
