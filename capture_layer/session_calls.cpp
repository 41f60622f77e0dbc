// The calls that concern a process's capture as a whole.
#include <algorithm>

#include "capture_layer/hooks.hpp"
#include "common/os/process.hpp"
#include "common/text/text.hpp"

namespace vkreplay::layer {

namespace {

bool has_command_buffers(const VkSubmitInfo& batch) {
    return batch.commandBufferCount != 0;
}

bool has_command_buffers(const VkSubmitInfo2& batch) {
    return batch.commandBufferInfoCount != 0;
}

}  // namespace

void add_session_hooks(Hooks& hooks) {
    hooks.before.add<args::vkQueueSubmit, args::vkQueueSubmit2>([](Invocation& call, auto& arguments) {
        Session& session = call.instance->session;
        if (session.has_work()) return;
        const auto batches = items(arguments.pSubmits, arguments.submitCount);
        if (std::any_of(batches.begin(), batches.end(),
                        [](const auto& batch) { return has_command_buffers(batch); }))
            session.note_work();
    });
    hooks.filter.add<args::vkCreateDevice>([](Invocation& call, auto&) {
        if (call.instance->session.is_of_this_process()) return;
        report(
            fmt::format("process {} uses a VkInstance that it inherited by fork; its device is not recorded",
                        os::process_id()));
    });
}

}  // namespace vkreplay::layer
