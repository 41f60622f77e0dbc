// How the parts of a replay claim the commands that concern them.
#pragma once

#include <array>

#include "common/vulkan/handlers.hpp"

namespace vkreplay::replay {

class Replay;

// Handlers get arguments that hold the replay's handles, which they may change.
struct ReplayHooks {
    // Before the model sees the call.
    Handlers<Replay> before;
    // In place of the driver.
    Handlers<Replay> instead;
    // Once the call has succeeded and what it returned has been given its id.
    Handlers<Replay> after;
    // For a call that is left out because it names an object that is.
    Handlers<Replay> skipped;
    // Commands whose hooks have nothing to do until Replay::wake() says so.
    std::array<bool, command_limit> dormant{};
};

// A struct of the current call, which is the replay's own copy however Vulkan declares it.
template <class T>
T& editable(const T* decoded) {
    return *const_cast<T*>(decoded);
}

// The parts that keep no state of their own, or keep it in each Device.
void add_resource_hooks(ReplayHooks& hooks);
void add_pipeline_hooks(ReplayHooks& hooks);
void add_ownership_hooks(ReplayHooks& hooks);
void add_address_hooks(ReplayHooks& hooks);
void add_descriptor_buffer_hooks(ReplayHooks& hooks);
void add_pacing_hooks(ReplayHooks& hooks);

// Translates the device addresses among the current call's specialisation constants or inline uniform data.
void patch_addresses(Replay& replay, const void* data, size_t size);

}  // namespace vkreplay::replay
