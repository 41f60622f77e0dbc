#include "capture_layer/command_buffers.hpp"

#include "capture_layer/hooks.hpp"
#include "common/vulkan/barriers.hpp"

namespace vkreplay::layer {

namespace {

// Shared by all devices. The lock is a flag, which the child of a fork can do without.
struct SpareBuffers {
    std::atomic_flag busy;
    std::vector<CommandBuffer*> buffers;

    CommandBuffer* take() {
        if (busy.test_and_set(std::memory_order_acquire)) return new CommandBuffer;
        CommandBuffer* buffer = buffers.empty() ? nullptr : buffers.back();
        if (buffer != nullptr) buffers.pop_back();
        busy.clear(std::memory_order_release);
        return buffer != nullptr ? buffer : new CommandBuffer;
    }

    void give(CommandBuffer* buffer) {
        constexpr int patience = 10'000;
        for (int attempt = 0; attempt < patience; ++attempt, std::this_thread::yield()) {
            if (busy.test_and_set(std::memory_order_acquire)) continue;
            buffers.push_back(buffer);
            return busy.clear(std::memory_order_release);
        }
    }
} spare_buffers;

// Apart from forward_in_pool(), because the note must precede the call's record.
void use_pool(Invocation& call, CommandPool* pool) {
    if (pool == nullptr) return;
    const PoolUse use(*pool, *call.thread);
}

void forward_in_pool(Invocation& call, CommandPool* pool) {
    if (pool == nullptr) return;
    pool->user.store(call.thread->id + 1, std::memory_order_relaxed);
    call.forward();
    pool->user.store(0, std::memory_order_relaxed);
}

template <class Args>
CommandPool* pool_in(const Invocation& call, const Args& arguments) {
    if constexpr (requires { arguments.commandPool; }) {
        return call.device->command_buffers.find(arguments.commandPool);
    } else if constexpr (requires { arguments.pAllocateInfo; }) {
        return call.device->command_buffers.find(arguments.pAllocateInfo->commandPool);
    } else {
        const CommandBuffer* buffer = call.device->command_buffers.find(arguments.commandBuffer);
        return buffer != nullptr ? buffer->pool : nullptr;
    }
}

template <class... Args>
void watch_pool_use(Hooks& hooks) {
    hooks.before.add<Args...>(
        [](Invocation& call, auto& arguments) { use_pool(call, pool_in(call, arguments)); });
    hooks.forward.add<Args...>(
        [](Invocation& call, auto& arguments) { forward_in_pool(call, pool_in(call, arguments)); });
}

// Some of them may be the device's to set, which its own steps then show.
void expect_host_sets(Invocation& call, std::span<const VkEvent> events) {
    for (VkEvent event : events) call.buffer->event_steps.push_back({EventStep::waits_for_host, event});
}

bool waits_for_host(const VkDependencyInfo& info) {
    VkPipelineStageFlags2 sources = 0;
    for_each_barrier(info, [&](VkPipelineStageFlags2 source, VkPipelineStageFlags2) { sources |= source; });
    return (sources & VK_PIPELINE_STAGE_2_HOST_BIT) != 0;
}

}  // namespace

void PoolUse::note_contention(Thread& thread, ThreadId other) noexcept {
    try {
        thread.note(args::Contention{other});
    } catch (const std::exception& error) {
        report(error.what());
    }
}

void CommandBuffer::reset() {
    skimmed = false;
    tap = {};
    writes = {};
    event_steps.clear();
}

CommandBuffers::~CommandBuffers() {
    for (const auto& [handle, buffer] : buffers_) retire(buffer);
}

CommandBuffer* CommandBuffers::find(VkCommandBuffer handle) const {
    const std::shared_lock lock(mutex_);
    const auto found = buffers_.find(handle);
    return found != buffers_.end() ? found->second : nullptr;
}

CommandPool* CommandBuffers::find(VkCommandPool handle) const {
    const std::shared_lock lock(mutex_);
    const auto found = pools_.find(handle);
    return found != pools_.end() ? found->second.get() : nullptr;
}

void CommandBuffers::add(Device& device, VkCommandPool pool_handle, VkCommandBuffer handle, ObjectId id) {
    remove(handle);
    const std::lock_guard lock(mutex_);
    std::unique_ptr<CommandPool>& pool = pools_[pool_handle];
    if (!pool) pool = std::make_unique<CommandPool>();
    CommandBuffer* buffer = buffers_[handle] = spare_buffers.take();
    pool->buffers.insert(buffer);
    buffer->device = &device;
    buffer->pool = pool.get();
    buffer->id = id;
    buffer->handle = handle;
}

void CommandBuffers::retire(CommandBuffer* buffer) {
    buffer->handle = VK_NULL_HANDLE;
    buffer->thread = nullptr;
    buffer->reset();
    spare_buffers.give(buffer);
}

void CommandBuffers::remove(VkCommandBuffer handle) {
    const std::lock_guard lock(mutex_);
    if (const auto found = buffers_.extract(handle)) {
        found.mapped()->pool->buffers.erase(found.mapped());
        retire(found.mapped());
    }
}

void CommandBuffers::remove(VkCommandPool handle) {
    const std::lock_guard lock(mutex_);
    const auto pool = pools_.extract(handle);
    if (!pool) return;
    for (CommandBuffer* buffer : pool.mapped()->buffers) {
        buffers_.erase(buffer->handle);
        retire(buffer);
    }
}

void CommandBuffers::reset(VkCommandPool handle) {
    const std::shared_lock lock(mutex_);
    const auto pool = pools_.find(handle);
    if (pool == pools_.end()) return;
    for (CommandBuffer* buffer : pool->second->buffers) buffer->reset();
}

void add_command_buffer_hooks(Hooks& hooks) {
    watch_pool_use<args::vkAllocateCommandBuffers, args::vkFreeCommandBuffers, args::vkResetCommandPool,
                   args::vkResetCommandBuffer, args::vkBeginCommandBuffer, args::vkEndCommandBuffer>(hooks);
    hooks.stored.add<args::vkAllocateCommandBuffers>([](Invocation& call, auto& arguments) {
        Device& device = *call.device;
        for (VkCommandBuffer handle :
             items(arguments.pCommandBuffers, arguments.pAllocateInfo->commandBufferCount)) {
            const ObjectId id =
                device.session.ids.find({VK_OBJECT_TYPE_COMMAND_BUFFER, bits_of(handle), device.number});
            device.command_buffers.add(device, arguments.pAllocateInfo->commandPool, handle, id);
        }
    });
    hooks.before.add<args::vkFreeCommandBuffers>([](Invocation& call, auto& arguments) {
        for (VkCommandBuffer handle : items(arguments.pCommandBuffers, arguments.commandBufferCount)) {
            call.device->command_buffers.remove(handle);
        }
    });
    hooks.before.add<args::vkDestroyCommandPool>([](Invocation& call, auto& arguments) {
        call.device->command_buffers.remove(arguments.commandPool);
    });
    hooks.before.add<args::vkResetCommandPool>(
        [](Invocation& call, auto& arguments) { call.device->command_buffers.reset(arguments.commandPool); });
    hooks.before.add<args::vkBeginCommandBuffer, args::vkResetCommandBuffer>(
        [](Invocation& call, auto& arguments) {
            CommandBuffer* buffer = call.device->command_buffers.find(arguments.commandBuffer);
            if (buffer == nullptr) return;
            buffer->reset();
            // This call takes a number, which puts what follows after every other thread's commands.
            buffer->thread.store(call.thread, std::memory_order_relaxed);
        });
    hooks.forward.add<args::vkCmdExecuteCommands>([](Invocation& call, auto& arguments) {
        CommandBuffer& primary = *call.buffer;
        std::vector<const Tap::Recording*> recordings;
        for (VkCommandBuffer handle : items(arguments.pCommandBuffers, arguments.commandBufferCount)) {
            const CommandBuffer* secondary = call.device->command_buffers.find(handle);
            if (secondary == &primary) secondary = nullptr;
            recordings.push_back(secondary != nullptr ? &secondary->tap : nullptr);
            if (secondary == nullptr) continue;
            primary.writes.merge(secondary->writes);
            primary.event_steps.insert(primary.event_steps.end(), secondary->event_steps.begin(),
                                       secondary->event_steps.end());
        }
        if (recordings.empty()) return;
        call.forwarded = true;
        call.device->tap.execute(primary.tap, arguments, recordings);
    });
    hooks.before.add<args::vkCmdSetEvent, args::vkCmdSetEvent2>([](Invocation& call, auto& arguments) {
        call.buffer->event_steps.push_back({EventStep::sets, arguments.event});
    });
    hooks.before.add<args::vkCmdResetEvent, args::vkCmdResetEvent2>([](Invocation& call, auto& arguments) {
        call.buffer->event_steps.push_back({EventStep::resets, arguments.event});
    });
    hooks.before.add<args::vkCmdWaitEvents>([](Invocation& call, auto& arguments) {
        if ((arguments.srcStageMask & VK_PIPELINE_STAGE_HOST_BIT) == 0) return;
        expect_host_sets(call, items(arguments.pEvents, arguments.eventCount));
    });
    hooks.before.add<args::vkCmdWaitEvents2>([](Invocation& call, auto& arguments) {
        for (uint32_t i = 0; i < arguments.eventCount; ++i) {
            if (waits_for_host(arguments.pDependencyInfos[i]))
                expect_host_sets(call, {arguments.pEvents + i, 1});
        }
    });
}

}  // namespace vkreplay::layer
