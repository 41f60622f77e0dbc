// What a command does. The generator works this out from vk.xml and the table in
// format/generator/command_table.py, so that no C++ needs to look at a command's name.
#pragma once

#include <cstdint>

namespace vkreplay {

enum class Task : uint8_t {
    // A note, or a command of an extension that capture hides.
    none,

    // Recorded into a command buffer.
    draw,
    dispatch,
    trace_rays,
    // Runs or prepares draws and dispatches that the device generates.
    generated,
    clear_attachments,
    // Copies, blits, resolves, clears, fills or updates a buffer or an image, outside a render pass.
    transfer,
    // Builds or copies an acceleration structure.
    build,
    video,
    // Resets, writes or copies queries, or begins or ends one.
    query,
    // Binds, sets or pushes what later commands use.
    state,
    barrier,
    set_event,
    reset_event,
    wait_events,
    execute_secondaries,
    // Does no more than begin, continue or end its Scope.
    scope,
    // Begins, inserts or ends a debug label, in a command buffer or on a queue.
    label,
    // A checkpoint or a profiler's marker.
    marker,

    // Called on the host.
    create,
    destroy,
    // Returns objects that exist already, and may return the same ones again.
    retrieve,
    // Returns facts, and changes nothing.
    inquire,
    // Asks whether work is done, and may be asked again and again until it is.
    poll,
    // Blocks until work is done, or a time has passed.
    wait,
    acquire_image,
    submit,
    present,
    bind_sparse,
    // Sets or resets an event, a semaphore, a fence or queries from the host.
    signal,
    // Begins, ends or resets command buffers, or resets a descriptor pool.
    lifecycle,
    bind_memory,
    // Maps, unmaps, flushes or invalidates memory.
    map_memory,
    update_descriptors,
    // Copies or transitions an image on the host.
    host_transfer,
    // Exports or imports memory, or the payload of a fence or a semaphore.
    share,
    // Gives an object a debug name or tag.
    name,
    // Changes a setting, a cache or a lock of the driver, or sends a debug message.
    configure,
};

// What a pair of commands encloses.
enum class Scope : uint8_t {
    none,
    render_pass,
    query,
    conditional_rendering,
    transform_feedback,
    video_coding,
    per_tile_execution,
    label,
};

enum class ScopeEdge : uint8_t { none, begins, continues, ends };

struct Traits {
    Task task = Task::none;
    Scope scope = Scope::none;
    ScopeEdge edge = ScopeEdge::none;

    // A draw without vertex input.
    bool mesh : 1 = false;
    // Sets push constants, of which a later call may replace only a part.
    bool pushes_constants : 1 = false;
    bool pushes_descriptors : 1 = false;
    // A poll, or a wait with a timeout, which a program may repeat with the same answer.
    bool repeats : 1 = false;
    // The objects that were allocated from its pool, swapchain or instance end with this call.
    bool ends_children : 1 = false;
    // Returns a device address, which later calls and memory may hold.
    bool returns_address : 1 = false;
    // Manages memory, pools, fences or caches. Two runs of one program may differ in such calls.
    bool bookkeeping : 1 = false;
    // Replay gets the same results without it, so the replay device need not have it.
    bool dispensable : 1 = false;
    // Its effects reach later work by ways that no analysis follows.
    bool untraceable : 1 = false;

    bool begins(Scope which) const { return scope == which && edge == ScopeEdge::begins; }
    bool ends(Scope which) const { return scope == which && edge == ScopeEdge::ends; }
    bool runs_shaders() const {
        return task == Task::draw || task == Task::dispatch || task == Task::trace_rays ||
               task == Task::generated;
    }
};

}  // namespace vkreplay
