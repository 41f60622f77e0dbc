#include "capture_layer/intercept.hpp"

#include "capture_layer/hooks.hpp"
#include "capture_layer/range/range_capture.hpp"
#include "common/text/text.hpp"
#include "format/codec/row_plan.hpp"

namespace vkreplay::layer {

namespace {

using Key = ObjectIds::Key;

// Nothing that goes wrong in the layer may reach the program. The trace says what is missing.
template <class Work>
void guarded(Invocation& call, const Work& work) noexcept {
    try {
        work();
    } catch (const std::exception& error) {
        try {
            if (call.thread != nullptr)
                call.thread->gap(fmt::format("{}: {}", describe(call.spelling).name, error.what()));
        } catch (const std::exception&) {
            report(fmt::format("cannot record {}: {}", describe(call.spelling).name, error.what()));
        }
    }
}

void run_hooks(const Handlers<Invocation>& handlers, Cmd canonical, Invocation& call) {
    if (handlers.handles(canonical)) guarded(call, [&] { handlers.run(canonical, call, call.arguments); });
}

void forward_with_hooks(Cmd canonical, Invocation& call) {
    run_hooks(hooks().forward, canonical, call);
    if (!call.forwarded) call.forward();
}

bool is_acquire(Cmd canonical) {
    return traits_of(canonical).task == Task::acquire_image;
}

bool has_outputs(Cmd canonical, VkResult result) {
    if (is_acquire(canonical)) return result == VK_SUCCESS || result == VK_SUBOPTIMAL_KHR;
    // Each pipeline of a batch is made or is null, whatever became of the others.
    return result >= 0 || canonical == Cmd::vkCreateGraphicsPipelines ||
           canonical == Cmd::vkCreateComputePipelines || canonical == Cmd::vkCreateRayTracingPipelinesKHR;
}

template <class Args>
const Args& arguments_of(const Invocation& call) {
    return *static_cast<const Args*>(call.arguments);
}

// The object whose children the call makes, frees or ends.
std::optional<Key> parent_in(Cmd canonical, const Invocation& call) {
    const uint32_t device = call.device != nullptr ? call.device->number : 0;
    // Where it is not named below, it is the argument after the device.
    const auto second = [&](VkObjectType type) {
        return Key(type, load<uint64_t>(static_cast<char*>(call.arguments) + 8), device);
    };
    switch (canonical) {
        case Cmd::vkAllocateCommandBuffers:
            return Key(VK_OBJECT_TYPE_COMMAND_POOL,
                       bits_of(arguments_of<args::vkAllocateCommandBuffers>(call).pAllocateInfo->commandPool),
                       device);
        case Cmd::vkAllocateDescriptorSets:
            return Key(
                VK_OBJECT_TYPE_DESCRIPTOR_POOL,
                bits_of(arguments_of<args::vkAllocateDescriptorSets>(call).pAllocateInfo->descriptorPool),
                device);
        case Cmd::vkFreeCommandBuffers:
        case Cmd::vkDestroyCommandPool: return second(VK_OBJECT_TYPE_COMMAND_POOL);
        case Cmd::vkFreeDescriptorSets:
        case Cmd::vkResetDescriptorPool:
        case Cmd::vkDestroyDescriptorPool: return second(VK_OBJECT_TYPE_DESCRIPTOR_POOL);
        case Cmd::vkGetSwapchainImagesKHR:
        case Cmd::vkDestroySwapchainKHR: return second(VK_OBJECT_TYPE_SWAPCHAIN_KHR);
        case Cmd::vkEnumeratePhysicalDevices:
        case Cmd::vkEnumeratePhysicalDeviceGroups:
        case Cmd::vkDestroyInstance: return Key(VK_OBJECT_TYPE_INSTANCE, bits_of(call.instance->handle), 0);
        default: return std::nullopt;
    }
}

// Whether the call's inputs are still as they were encoded before it ran.
bool keeps_inputs(const Command& command, const Invocation& call) {
    return command.traits.task == Task::create && call.recorded == call.arguments &&
           !hooks().forward.handles(command.canonical) && !hooks().filter.handles(command.canonical);
}

// Encodes the call, and hands the bytes to `keep`. With `outputs`, it has been encoded without them before.
template <class Keep>
void encode(Invocation& call, bool outputs, const Keep& keep) {
    static const ObjectFacts no_facts;
    guarded(call, [&] {
        const Command& command = describe(call.spelling);
        Thread& thread = *call.thread;
        CallIds ids(thread.session.ids, call.device != nullptr ? call.device->number : 0);
        if (command.kind != CommandKind::recording && command.traits.task != Task::update_descriptors)
            ids.parent = parent_in(command.canonical, call);
        ids.existing = command.traits.task == Task::retrieve || command.traits.task == Task::inquire;
        const ObjectFacts* facts = call.device != nullptr ? &call.device->facts : &no_facts;
        Bytes bytes;
        if (outputs && keeps_inputs(command, call))
            bytes = thread.encoder.add_outputs(call.spelling, call.arguments, ids);
        if (bytes.empty())
            bytes = thread.encoder.encode(call.spelling, call.recorded, {outputs, facts, &ids});
        keep(bytes);
        if (ids.parent && command.traits.ends_children) {
            thread.session.ids.destroy_children(*ids.parent);
        }
    });
}

// Says in the trace what the last encode() could not store.
void note_gaps(Invocation& call) {
    if (call.thread->encoder.gaps().empty()) return;
    guarded(call, [&] {
        // A copy, since writing a note starts the encoder afresh.
        for (const std::string& gap : std::vector(call.thread->encoder.gaps())) {
            call.thread->gap(fmt::format("{}: {}", describe(call.spelling).name, gap));
        }
    });
}

void observe_facts(Invocation& call, Cmd canonical) {
    if (call.device != nullptr) guarded(call, [&] { call.device->facts.observe(canonical, call.arguments); });
}

// Stored before the driver sees it, so that whatever it makes possible on another thread comes later.
void run_cause(Invocation& call, Cmd canonical) {
    Thread& thread = *call.thread;
    encode(call, false,
           [&](Bytes bytes) { thread.append(call.spelling, bytes, journal::last_record_in_driver); });
    thread.session.note_change();
    note_gaps(call);
    observe_facts(call, canonical);
    forward_with_hooks(canonical, call);
    thread.log.commit(journal::idle);
    if (call.result() != VK_SUCCESS) guarded(call, [&] { thread.note(args::Returned{call.result()}); });
    if (call.result() >= 0) run_hooks(hooks().after, canonical, call);
}

// Stored once it has returned, so that whatever it saw comes earlier.
void run_observer(Invocation& call, Cmd canonical) {
    Thread& thread = *call.thread;
    Session& session = thread.session;
    const bool may_repeat = traits_of(canonical).repeats || is_acquire(canonical);
    uint64_t question = 0;
    // What the trace says if the call never returns, so that no reader takes it for a success.
    const Field& returned = describe(canonical).type->fields[0];
    if (returned.scalar == Scalar::i32)
        store(static_cast<char*>(call.arguments) + returned.offset, VK_ERROR_UNKNOWN);
    encode(call, false, [&](Bytes bytes) {
        thread.log.announce(call.spelling, bytes);
        if (may_repeat) question = wire::checksum(bytes.data(), bytes.size()) + index_of(canonical);
    });
    const uint64_t changes = may_repeat ? session.changes_before_poll() : 0;
    const uint64_t entered = session.journal().counter.load(std::memory_order_acquire);
    forward_with_hooks(canonical, call);
    run_hooks(hooks().filter, canonical, call);
    const VkResult result = call.result();
    const bool outputs = has_outputs(canonical, result);
    if (result >= 0) run_hooks(hooks().after, canonical, call);
    if (result == VK_SUCCESS) observe_facts(call, canonical);
    const bool polls = may_repeat && !(is_acquire(canonical) && outputs);
    bool repeated = false;
    encode(call, outputs, [&](Bytes bytes) {
        repeated =
            polls && thread.repeats_poll(question, wire::checksum(bytes.data(), bytes.size()), changes);
        if (!repeated)
            thread.append(call.spelling, bytes, journal::idle, polls ? std::optional(entered) : std::nullopt);
    });
    thread.log.commit(journal::idle);
    if (repeated) return;
    if (!polls) session.note_change();
    note_gaps(call);
    if (outputs) run_hooks(hooks().stored, canonical, call);
}

CommandBuffer*& recent_place(Thread& thread, VkCommandBuffer handle) {
    return thread.recent[(bits_of(handle) * 0x9E3779B97F4A7C15U) >> 60U];
}

// For a command with hooks, with a table, or with members that may be ignored.
[[gnu::noinline]] void record_in_full(Cmd spelling, void* arguments, Thread& thread, Device& device,
                                      CommandBuffer* buffer) {
    Invocation call{spelling, arguments};
    call.thread = &thread;
    call.instance = &device.instance;
    call.device = &device;
    call.buffer = buffer;
    const Cmd canonical = describe(call.spelling).canonical;
    run_hooks(hooks().instead, canonical, call);
    if (call.forwarded) return;
    journal::ThreadLog& log = call.thread->log;
    if (buffer == nullptr || !buffer->skimmed || survives_skimming(traits_of(spelling))) {
        encode(call, false, [&](Bytes bytes) {
            if (!log.in_step()) log.get_in_step();
            std::memcpy(log.reserve(call.spelling, bytes.size()), bytes.data(), bytes.size());
        });
        note_gaps(call);
        log.commit(journal::last_record_in_driver);
    }
    if (call.buffer != nullptr && call.device->hooked[index_of(canonical)].load(std::memory_order_relaxed)) {
        run_hooks(hooks().before, canonical, call);
        run_hooks(hooks().forward, canonical, call);
    }
    if (!call.forwarded) call.forward();
    log.commit(journal::idle);
}

// For a thread's first call on a command buffer.
[[gnu::noinline]] void take_over(Cmd spelling, void* arguments) {
    const auto handle = load<VkCommandBuffer>(arguments);
    Invocation call{spelling, arguments};
    call.device = Contexts<Device>::find(handle);
    if (!call.device->session.recording()) return call.forward();
    guarded(call, [&] {
        Thread& thread = *(call.thread = &Thread::of(call.device->session));
        call.buffer = recent_place(thread, handle) = call.device->command_buffers.find(handle);
        // The other thread's commands must come first, although neither took a number.
        if (call.buffer != nullptr &&
            call.buffer->thread.exchange(&thread, std::memory_order_relaxed) != &thread) {
            thread.append(journal::fence_command, {});
        }
    });
    if (call.thread == nullptr) return call.forward();
    if (call.buffer == nullptr)
        return record_in_full(spelling, arguments, *call.thread, *call.device, nullptr);
    const PoolUse use(*call.buffer->pool, *call.thread);
    record_in_full(spelling, arguments, *call.thread, *call.device, call.buffer);
}

}  // namespace

const Hooks& hooks() {
    static const Hooks& all = *[] {
        auto* made = new Hooks;
        for (const auto add :
             {add_opaque_address_hooks, add_device_hooks, add_range_hooks, add_readable_resource_hooks,
              add_session_hooks, add_limit_hooks, add_external_sync_hooks, add_command_buffer_hooks,
              add_query_hooks, add_memory_hooks, add_submission_hooks, add_frame_hooks, add_transfer_hooks,
              add_shader_hooks, add_opaque_hooks, add_address_hooks, add_external_memory_hooks}) {
            add(*made);
        }
        return made;
    }();
    return all;
}

void run(Invocation& call) noexcept {
    const Command& command = describe(call.spelling);
    Session& session = call.instance->session;
    if (session.recording()) guarded(call, [&] { call.thread = &Thread::of(session); });
    if (call.thread == nullptr) {
        // Only the hooks that make and end instances and devices are needed.
        if (command.level != Level::device || command.canonical == Cmd::vkDestroyDevice) {
            run_hooks(hooks().forward, command.canonical, call);
        }
        if (!call.forwarded) call.forward();
        return run_hooks(hooks().filter, command.canonical, call);
    }
    run_hooks(hooks().instead, command.canonical, call);
    if (call.forwarded) return;
    {
        const auto pass = session.range != nullptr ? session.range->enter(call) : RangeCapture::Pass();
        run_hooks(hooks().before, command.canonical, call);
        command.kind == CommandKind::causes ? run_cause(call, command.canonical)
                                            : run_observer(call, command.canonical);
    }
    if (session.range != nullptr) session.range->leave(call.spelling, *call.thread);
    // Nobody is left to finish the trace after a call from a library's destructor.
    if (session.journal().finished()) session.finish();
}

void intercept(Cmd spelling, void* arguments) noexcept {
    Invocation call{spelling, arguments};
    const auto* handle = load<const void*>(arguments);
    // Only a destroy may be given no handle, and then does nothing.
    if (handle == nullptr) return;
    if (describe(spelling).level == Level::device) {
        call.device = Contexts<Device>::find(handle);
        call.instance = &call.device->instance;
    } else {
        call.instance = Contexts<Instance>::find(handle);
    }
    run(call);
}

void intercept_recording(Cmd spelling, void* arguments) noexcept {
    const auto handle = load<VkCommandBuffer>(arguments);
    Thread* thread = Thread::current;
    CommandBuffer* buffer = thread != nullptr ? recent_place(*thread, handle) : nullptr;
    if (buffer == nullptr || buffer->handle.load(std::memory_order_relaxed) != handle ||
        buffer->thread.load(std::memory_order_relaxed) != thread) [[unlikely]] {
        return take_over(spelling, arguments);
    }
    Device& device = *buffer->device;
    const PoolUse use(*buffer->pool, *thread);
    const Device::Shortcut& shortcut = device.shortcuts[index_of(spelling)];
    const RowPlan* plan = shortcut.plan.load(std::memory_order_relaxed);
    if (plan == nullptr) return record_in_full(spelling, arguments, *thread, device, buffer);
    if (buffer->skimmed && !survives_skimming(traits_of(spelling)))
        return shortcut.invoke(shortcut.function, arguments);
    constexpr size_t largest_short_row = 4096;
    const RowSize size(*plan, arguments);
    if (size.bytes > largest_short_row) return record_in_full(spelling, arguments, *thread, device, buffer);
    journal::ThreadLog& log = thread->log;
    if (!log.in_step()) log.get_in_step();
    pack_row(*plan, size, buffer->id, arguments, log.reserve(spelling, size.bytes),
             [&](VkObjectType object, uint64_t value) {
                 return value != 0 ? device.session.ids.find({object, value, device.number}) : ObjectId::null;
             });
    log.commit(journal::last_record_in_driver);
    shortcut.invoke(shortcut.function, arguments);
    log.commit(journal::idle);
}

}  // namespace vkreplay::layer
