// Events set, reset and waited for by the host and the device, under each name of the commands.
#include "tests/scenes/stage.hpp"

namespace scenes {
namespace {

enum class Api { legacy, core2, khr2 };

class EventStage : public Stage {
  public:
    explicit EventStage(Api api = Api::legacy)
        : Stage({.extensions = {"VK_KHR_synchronization2"}}), api_(api) {}

    void set(VkCommandBuffer commands, VkEvent event) const {
        if (api_ == Api::legacy) return vkCmdSetEvent(commands, event, all_commands_stage);
        (api_ == Api::core2 ? vkCmdSetEvent2 : KIT_FUNCTION(*this, vkCmdSetEvent2KHR))(commands, event,
                                                                                       &full_dependency);
    }

    void reset(VkCommandBuffer commands, VkEvent event) const {
        if (api_ == Api::legacy) return vkCmdResetEvent(commands, event, all_commands_stage);
        (api_ == Api::core2 ? vkCmdResetEvent2 : KIT_FUNCTION(*this, vkCmdResetEvent2KHR))(
            commands, event, all_commands_stage);
    }

    void await(VkCommandBuffer commands, VkEvent event,
               VkPipelineStageFlags source = all_commands_stage) const {
        if (api_ != Api::legacy) {
            const auto record =
                api_ == Api::core2 ? vkCmdWaitEvents2 : KIT_FUNCTION(*this, vkCmdWaitEvents2KHR);
            return record(commands, 1, &event, &full_dependency);
        }
        const VkMemoryBarrier all{VK_STRUCTURE_TYPE_MEMORY_BARRIER, nullptr, VK_ACCESS_MEMORY_WRITE_BIT,
                                  VK_ACCESS_MEMORY_READ_BIT};
        vkCmdWaitEvents(commands, 1, &event, source, all_commands_stage, 1, &all, 0, nullptr, 0, nullptr);
    }

    bool is_set(VkEvent event) const { return vkGetEventStatus(*this, event) == VK_EVENT_SET; }

  private:
    static constexpr VkMemoryBarrier2 full_barrier{VK_STRUCTURE_TYPE_MEMORY_BARRIER_2,
                                                   nullptr,
                                                   all_commands_stage,
                                                   VK_ACCESS_MEMORY_WRITE_BIT,
                                                   all_commands_stage,
                                                   VK_ACCESS_MEMORY_READ_BIT};
    static constexpr VkDependencyInfo full_dependency{.sType = VK_STRUCTURE_TYPE_DEPENDENCY_INFO,
                                                      .memoryBarrierCount = 1,
                                                      .pMemoryBarriers = &full_barrier};

    Api api_;
};

void host_events() {
    const EventStage stage;
    const auto event = stage.event();
    expect(!stage.is_set(event));
    check(vkSetEvent(stage, event));
    expect(stage.is_set(event));
    check(vkResetEvent(stage, event));
    expect(!stage.is_set(event));
}

template <Api Names>
void device_events() {
    const EventStage stage(Names);
    const auto raised = stage.event(), lowered = stage.event(), pulsed = stage.event();
    check(vkSetEvent(stage, lowered));
    Commands commands(stage);
    stage.set(commands, raised);
    stage.reset(commands, lowered);
    stage.set(commands, pulsed);
    barrier(commands);
    stage.reset(commands, pulsed);
    stage.run(commands.finish());
    expect({stage.is_set(raised), stage.is_set(lowered), stage.is_set(pulsed)}, {1, 0, 0});
}

template <Api Names, VkEventCreateFlags Flags = 0>
void device_waits() {
    const EventStage stage(Names);
    const auto event = stage.event(Flags);
    const auto pool = stage.pool(1);
    const Buffer arguments = stage.arguments(1);
    Commands commands(stage);
    vkCmdFillBuffer(commands, arguments, instance_count_offset, 4, 3);
    stage.set(commands, event);
    stage.await(commands, event);
    stage.count_indirect(commands, pool, 0, arguments);
    stage.run(commands.finish());
    expect(stage.read(pool, 1), {300});
    if (Flags == 0) expect(stage.is_set(event));
}

template <bool SetAfterSubmit>
void device_waits_for_host() {
    const EventStage stage;
    const auto event = stage.event();
    const auto pool = stage.pool(1);
    const Buffer arguments = stage.arguments(1);
    Commands commands(stage);
    stage.await(commands, event, VK_PIPELINE_STAGE_HOST_BIT);
    stage.count_indirect(commands, pool, 0, arguments);
    if (SetAfterSubmit) stage.submit(commands.finish());
    arguments.at<VkDrawIndirectCommand>() = instances(4);
    check(vkSetEvent(stage, event));
    if (!SetAfterSubmit) stage.submit(commands.finish());
    stage.wait_idle();
    expect(stage.read(pool, 1), {400});
}

// The event is set for a moment, which a replay may miss or hit whatever the capture did.
void transient_event() {
    EventStage stage;
    const auto pulsed = stage.event();
    const auto done = stage.fence();
    Commands commands(stage);
    stage.set(commands, pulsed);
    stage.delay(commands);
    stage.reset(commands, pulsed);
    stage.submit(commands.finish(), {.fence = done});
    while (!stage.is_set(pulsed) && vkGetFenceStatus(stage, done) == VK_NOT_READY) {
    }
    stage.wait(done);
    expect(!stage.is_set(pulsed));
}

constexpr const char* drop_sets = "FAULTY_IGNORE=device_event_sets";

const Register events_scenes{
    {.name = "host_events", .events = 3, .fault = "FAULTY_IGNORE=host_event_sets", .run = host_events},
    {.name = "device_events", .events = 3, .fault = drop_sets, .run = device_events<Api::legacy>},
    {.name = "device_events2", .events = 3, .fault = drop_sets, .run = device_events<Api::core2>},
    {.name = "device_events2_khr", .events = 3, .fault = drop_sets, .run = device_events<Api::khr2>},
    {.name = "device_waits", .compared = 1, .events = 1, .values = {300}, .run = device_waits<Api::legacy>},
    {.name = "device_waits2_khr",
     .compared = 1,
     .events = 1,
     .values = {300},
     .run = device_waits<Api::khr2>},
    {.name = "device_only_event",
     .compared = 1,
     .values = {300},
     .run = device_waits<Api::core2, VK_EVENT_CREATE_DEVICE_ONLY_BIT>},
    {.name = "device_waits_for_host", .compared = 1, .values = {400}, .run = device_waits_for_host<false>},
    {.name = "host_sets_event_after_submit",
     .compared = 1,
     .values = {400},
     .unvalidated = "newer specifications forbid a set that follows the submit",
     .tracks_writes = true,
     .run = device_waits_for_host<true>},
    {.name = "transient_event", .events = at_least(1), .run = transient_event},
};

}  // namespace
}  // namespace scenes
