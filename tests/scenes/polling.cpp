// Programs whose only synchronisation is a successful poll, and programs that poll very often.
#include "tests/scenes/stage.hpp"

namespace scenes {
namespace {

struct Polled {
    Stage stage;
    Owned<VkQueryPool> pool = stage.pool(2);
    Owned<VkEvent> event = stage.event();
    Owned<VkFence> fence = stage.fence();
    Owned<VkSemaphore> timeline = stage.semaphore();
};

// Overwrites the arguments of a slow draw as soon as the poll says that it is done. A replay that does not
// wait there counts 500 twice.
template <bool (*IsDone)(const Polled&)>
void poll_then_overwrite() {
    Polled polled;
    Stage& stage = polled.stage;
    const Buffer arguments = stage.arguments(2);
    vkResetQueryPool(stage, polled.pool, 0, 2);
    Commands first(stage), second(stage);
    stage.delay(first);
    stage.count_indirect(first, polled.pool, 0, arguments);
    vkCmdSetEvent(first, polled.event, all_commands_stage);
    stage.count_indirect(second, polled.pool, 1, arguments);
    second.finish();

    stage.submit(first.finish(), {.signal = {polled.timeline, 1}, .fence = polled.fence});
    while (!IsDone(polled)) {
    }
    arguments.at<VkDrawIndirectCommand>() = instances(5);
    stage.submit(second);
    stage.wait_idle();
    expect(stage.read(polled.pool, 2), {200, 500});
}

bool query_is_available(const Polled& polled) {
    return polled.stage.peek(polled.pool, 0).has_value();
}

bool event_is_set(const Polled& polled) {
    return vkGetEventStatus(polled.stage, polled.event) == VK_EVENT_SET;
}

bool fence_is_signalled(const Polled& polled) {
    return vkGetFenceStatus(polled.stage, polled.fence) == VK_SUCCESS;
}

bool fence_wait_succeeds(const Polled& polled) {
    return vkWaitForFences(polled.stage, 1, polled.fence.address(), VK_TRUE, 0) == VK_SUCCESS;
}

bool timeline_has_advanced(const Polled& polled) {
    uint64_t value = 0;
    check(vkGetSemaphoreCounterValue(polled.stage, polled.timeline, &value));
    return value == 1;
}

// No poll repeats the one before it, and one of them never succeeds.
bool alternating(const Polled& polled) {
    return fence_is_signalled(polled) + polled.stage.peek(polled.pool, 1).has_value() > 0;
}

constexpr int ten_million = 10'000'000;

void ten_million_query_polls() {
    const Polled polled;
    vkResetQueryPool(polled.stage, polled.pool, 0, 1);
    for (int poll = 0; poll < ten_million; ++poll) expect(!query_is_available(polled));
    expect({polled.stage.count_now(100)}, {100});
}

void ten_million_event_polls() {
    const Polled polled;
    for (int poll = 0; poll < ten_million; ++poll) expect(!event_is_set(polled));
    check(vkSetEvent(polled.stage, polled.event));
    expect(event_is_set(polled));
}

constexpr const char* too_slow = "it would take too long";

const Register polling_scenes{
    {.name = "poll_query",
     .compared = 3,
     .not_comparable = at_least(0),
     .values = {200, 200, 500},
     .fault = lose_draws,
     .run = poll_then_overwrite<query_is_available>},
    {.name = "poll_event",
     .compared = 2,
     .events = at_least(1),
     .values = {200, 500},
     .run = poll_then_overwrite<event_is_set>},
    {.name = "poll_fence",
     .compared = 2,
     .values = {200, 500},
     .run = poll_then_overwrite<fence_is_signalled>},
    {.name = "poll_fence_by_waiting",
     .compared = 2,
     .values = {200, 500},
     .run = poll_then_overwrite<fence_wait_succeeds>},
    {.name = "poll_timeline",
     .compared = 2,
     .values = {200, 500},
     .run = poll_then_overwrite<timeline_has_advanced>},
    {.name = "alternating_polls",
     .compared = at_least(3),
     .values = {200, 500},
     .run = poll_then_overwrite<alternating>},
    // Each of lavapipe's reads waits for the whole device, which makes ten million of them slow.
    {.name = "ten_million_query_polls",
     .drivers = swiftshader_driver,
     .compared = 2,
     .values = {100},
     .unvalidated = too_slow,
     .run = ten_million_query_polls},
    {.name = "ten_million_event_polls",
     .drivers = lavapipe_driver,
     .events = 2,
     .unvalidated = too_slow,
     .run = ten_million_event_polls},
};

}  // namespace
}  // namespace scenes
