// Records the query results that the program receives: on the host, and through the tap.
#include "capture_layer/hooks.hpp"
#include "common/results/result.hpp"

namespace vkreplay::layer {

namespace {

// The rest of the program's buffer is its own memory, which must not reach the trace.
void keep_only_results(Invocation& call, const args::vkGetQueryPoolResults& arguments) {
    constexpr uint64_t slack = 4096;
    const PoolShape shape = call.device->shape_of(arguments.queryPool).value_or(PoolShape());
    const ResultLayout layout(shape, arguments.flags, arguments.stride);
    const uint32_t in_pool = shape.count - std::min(shape.count, arguments.firstQuery);
    const uint32_t count = layout.fitting(std::min(arguments.queryCount, in_pool), arguments.dataSize);
    auto* copy = call.arena.copy(&arguments);
    call.recorded = copy;
    copy->dataSize = std::min<uint64_t>(arguments.dataSize, layout.span(count) + slack);
    if (arguments.pData == nullptr) return;
    uint8_t* kept = call.arena.zeroed(copy->dataSize);
    copy->pData = kept;
    const ReadData given{layout, bytes_at(arguments.pData, copy->dataSize), count, arguments.result,
                         call.device->is_swiftshader};
    const bool all_written =
        arguments.result == VK_SUCCESS && !layout.has_extra_word() && layout.stride == layout.query_size();
    if (all_written) std::memcpy(kept, given.bytes.data(), layout.span(count));
    for (uint32_t i = 0; !all_written && i < count; ++i) {
        const Value::State state = given.state(i, false);
        const bool written = state == Value::State::available || state == Value::State::partial;
        const uint64_t begin = i * layout.stride + (written ? 0 : layout.values_size());
        std::memcpy(kept + begin, given.bytes.data() + begin,
                    i * layout.stride + layout.query_size() - begin);
    }
}

}  // namespace

std::optional<PoolShape> Device::shape_of(VkQueryPool pool) {
    const std::lock_guard lock(mutex);
    const auto found = pools.find(pool);
    return found != pools.end() ? std::optional(found->second) : std::nullopt;
}

void add_query_hooks(Hooks& hooks) {
    hooks.after.add<args::vkCreateQueryPool>([](Invocation& call, auto& arguments) {
        const std::lock_guard lock(call.device->mutex);
        call.device->pools[*arguments.pQueryPool] = PoolShape(*arguments.pCreateInfo);
    });
    hooks.before.add<args::vkDestroyQueryPool>([](Invocation& call, auto& arguments) {
        const std::lock_guard lock(call.device->mutex);
        call.device->pools.erase(arguments.queryPool);
    });
    // The tap reads a copy's results out of the program's buffer. The trace keeps the program's own usage.
    hooks.forward.add<args::vkCreateBuffer>([](Invocation& call, auto& arguments) {
        VkBufferCreateInfo info = *arguments.pCreateInfo;
        if (!allow_reading_back(info, call.arena)) return;
        args::vkCreateBuffer changed = arguments;
        changed.pCreateInfo = &info;
        call.forward(&changed);
        arguments.result = changed.result;
    });
    hooks.forward.add<args::vkGetDeviceBufferMemoryRequirements>([](Invocation& call, auto& arguments) {
        VkBufferCreateInfo info = *arguments.pInfo->pCreateInfo;
        if (!allow_reading_back(info, call.arena)) return;
        const VkDeviceBufferMemoryRequirements asked{arguments.pInfo->sType, arguments.pInfo->pNext, &info};
        args::vkGetDeviceBufferMemoryRequirements changed{arguments.device, &asked,
                                                          arguments.pMemoryRequirements};
        call.forward(&changed);
    });
    hooks.after.add<args::vkGetQueryPoolResults>(
        [](Invocation& call, auto& arguments) { keep_only_results(call, arguments); });
    hooks.stored.add<args::vkGetQueryPoolResults>(
        [](Invocation& call, auto& arguments) { call.device->session.results += arguments.queryCount; });
    hooks.before.add<args::vkCmdBeginRendering>([](Invocation& call, auto& arguments) {
        call.device->tap.begin_rendering(call.buffer->tap, arguments);
    });
    hooks.forward.add<args::vkCmdCopyQueryPoolResults>([](Invocation& call, auto& arguments) {
        const PoolShape shape = call.device->shape_of(arguments.queryPool).value_or(PoolShape());
        call.device->tap.copy(call.buffer->tap, shape, arguments);
        call.forwarded = true;
    });
}

}  // namespace vkreplay::layer
