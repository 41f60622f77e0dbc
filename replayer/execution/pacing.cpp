// What is left of the latency extensions in a replay, which is not paced: the signal that ends a sleep.
#include "format/schema/chain.hpp"
#include "replayer/execution/replay.hpp"

namespace vkreplay::replay {

namespace {

[[maybe_unused]] void end_sleep(Replay& replay, VkSemaphore semaphore, uint64_t value) {
    const VkSemaphoreSignalInfo info{VK_STRUCTURE_TYPE_SEMAPHORE_SIGNAL_INFO, nullptr, semaphore, value};
    if (!replay.submissions.shared.is_shared(semaphore) && replay.device->vk.has<args::vkSignalSemaphore>())
        replay.device->vk.check(args::vkSignalSemaphore{replay.device->handle, &info});
}

}  // namespace

// The signals come before the model, which may release work that waits for them.
void add_pacing_hooks(ReplayHooks& hooks) {
    hooks.before.add<args::vkCreateSemaphore>([](Replay&, auto& call) {
        constexpr int32_t query_low_latency_support = 1000310000;
        remove_links(&editable(call.pCreateInfo),
                     [](int32_t type) { return type == query_low_latency_support; });
    });
#ifdef VK_NV_low_latency2
    hooks.before.add<args::vkLatencySleepNV>([](Replay& replay, auto& call) {
        end_sleep(replay, call.pSleepInfo->signalSemaphore, call.pSleepInfo->value);
    });
    hooks.instead.add<args::vkLatencySleepNV>([](Replay&, auto&) {});
    hooks.before.add<args::vkQueueSubmit, args::vkQueueSubmit2>([](Replay&, auto& call) {
        for (const auto& info : items(call.pSubmits, call.submitCount))
            remove_link(&editable(&info), VK_STRUCTURE_TYPE_LATENCY_SUBMISSION_PRESENT_ID_NV);
    });
#endif
#if defined(VK_NV_low_latency) && VK_NV_LOW_LATENCY_SPEC_VERSION >= 2
    hooks.before.add<args::vkLatencySleepLegacyNV>(
        [](Replay& replay, auto& call) { end_sleep(replay, call.signalSemaphore, call.value); });
    hooks.instead.add<args::vkLatencySleepLegacyNV>([](Replay&, auto&) {});
#endif
}

}  // namespace vkreplay::replay
