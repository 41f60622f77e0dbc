// The Recorder's handlers, by topic. Only its own files need them.
#pragma once

#include "analysis/model/recorder.hpp"

namespace vkreplay {

struct RecordingHandlers {
    using Kind = Step::Kind;

    static void reset(CommandBuffer& buffer);
    static void enter_subpass(Recorder& self, CommandBuffer& buffer, ObjectId pass, uint32_t subpass);
    static void add_dependencies(Recorder& self, VkCommandBuffer handle, ObjectId pass, bool incoming);
    static void lifetimes(Handlers<Recorder>& on);
    static void passes(Handlers<Recorder>& on);
    static void queries(Handlers<Recorder>& on);
    static void events(Handlers<Recorder>& on);
    static void barriers(Handlers<Recorder>& on);
    static void push_label(Recorder& self, VkCommandBuffer handle, const char* name);
    static void labels(Handlers<Recorder>& on);
    static void counters(Recorder& recorder);
    static void leave_undefined(CommandBuffer& buffer, VkQueryPipelineStatisticFlags counters);
};

}  // namespace vkreplay
