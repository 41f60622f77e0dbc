// How a topic's file takes part in the calls that concern it.
#pragma once

#include "capture_layer/context.hpp"
#include "common/vulkan/handlers.hpp"

namespace vkreplay::layer {

// One call on its way through the layer.
struct Invocation {
    Invocation(Cmd spelled, void* given) : spelling(spelled), arguments(given) {}

    // Passes the call on, or a changed copy of it.
    void forward(void* changed) {
        forwarded = true;
        const Dispatch& vk = device != nullptr ? device->vk : instance->vk;
        describe(spelling).invoke(vk.spelled(spelling), changed);
    }
    void forward() { forward(arguments); }
    VkResult result() const { return describe(spelling).result_in(arguments); }

    Cmd spelling;
    void* arguments;
    // Null while nothing is recorded. Only Hooks::filter runs then.
    Thread* thread = nullptr;
    Instance* instance = nullptr;
    Device* device = nullptr;
    // Set for vkCmd*.
    CommandBuffer* buffer = nullptr;
    // What goes into the trace. An `after` hook may point it at a changed copy.
    const void* recorded = arguments;
    bool forwarded = false;
    // What one hook leaves for a later one.
    std::shared_ptr<void> kept;
    Arena arena;
};

struct Hooks {
    // May make other calls through the layer in this one's place, and then sets `forwarded`. This one is
    // neither stored nor shown to the other hooks.
    Handlers<Invocation> instead;
    // Before the call is stored or passed on.
    Handlers<Invocation> before;
    // Passes the call on itself.
    Handlers<Invocation> forward;
    // Changes what the program is told.
    Handlers<Invocation> filter;
    // After a call that did not fail. One that returns something has not been stored yet.
    Handlers<Invocation> after;
    // After a call that did not fail has been stored.
    Handlers<Invocation> stored;
    // vkCmd* commands whose hooks do not run until Device::watch() asks for them.
    std::array<bool, command_limit> dormant{};
};

const Hooks& hooks();

void add_opaque_address_hooks(Hooks& hooks);
void add_device_hooks(Hooks& hooks);
void add_session_hooks(Hooks& hooks);
void add_range_hooks(Hooks& hooks);
void add_readable_resource_hooks(Hooks& hooks);
void add_limit_hooks(Hooks& hooks);
void add_external_sync_hooks(Hooks& hooks);
void add_external_memory_hooks(Hooks& hooks);
void add_command_buffer_hooks(Hooks& hooks);
void add_query_hooks(Hooks& hooks);
void add_submission_hooks(Hooks& hooks);
void add_memory_hooks(Hooks& hooks);
void add_transfer_hooks(Hooks& hooks);
void add_frame_hooks(Hooks& hooks);
void add_shader_hooks(Hooks& hooks);
void add_opaque_hooks(Hooks& hooks);
void add_address_hooks(Hooks& hooks);

// Runs a call, given the instance or device that it belongs to.
void run(Invocation& call) noexcept;

}  // namespace vkreplay::layer
