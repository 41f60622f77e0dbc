// Programs that fork, start children, and exit untidily.
#include <sys/wait.h>
#include <unistd.h>

#include <cstdlib>

#include "tests/scenes/stage.hpp"

namespace scenes {
namespace {

void in_child(const std::function<void()>& work) {
    const pid_t child = fork();
    expect(child >= 0);
    if (child == 0) {
        work();
        std::_Exit(0);
    }
    int status = 0;
    expect(waitpid(child, &status, 0) == child && status == 0);
}

void fork_without_vulkan() {
    const Stage stage;
    const Buffer arguments = stage.arguments(1);
    expect({stage.count_indirect_now(arguments)}, {100});
    in_child([] { std::exit(0); });
    arguments.at<VkDrawIndirectCommand>() = instances(2);
    expect({stage.count_indirect_now(arguments)}, {200});
}

void fork_then_vulkan() {
    expect({Stage().count_now(100)}, {100});
    in_child([] {
        expect({Stage().count_now(200)}, {200});
        std::exit(0);
    });
    expect({Stage().count_now(300)}, {300});
}

void child_process() {
    const Stage stage;
    expect({stage.count_now(50)}, {50});
    in_child([] {
        execl("/proc/self/exe", "scenes", "occlusion_precise", nullptr);
        std::_Exit(127);
    });
    expect({stage.count_now(60)}, {60});
}

const Stage* stage_at_exit = nullptr;

void calls_from_exit_handler() {
    stage_at_exit = new Stage;
    expect({stage_at_exit->count_now(100)}, {100});
    // Registered last, so that it runs while the driver's own statics are still alive.
    std::atexit([] {
        if (stage_at_exit->count_now(200) != 200) std::_Exit(1);
        delete stage_at_exit;
    });
}

void calls_from_early_exit_handler() {
    // Registered before any layer is loaded, so that it runs after their static destructors.
    std::atexit([] {
        const auto event = stage_at_exit->event();
        if (vkSetEvent(*stage_at_exit, event) != VK_SUCCESS) std::_Exit(1);
        if (vkGetEventStatus(*stage_at_exit, event) != VK_EVENT_SET) std::_Exit(1);
    });
    stage_at_exit = new Stage;
    expect({stage_at_exit->count_now(100)}, {100});
}

// Learns the answer by watching mapped memory, and exits with everything alive.
void exit_before_any_wait() {
    const Stage stage;
    const auto pool = stage.pool(1);
    const Buffer copied(stage, 8);
    volatile uint64_t& samples = copied.at<uint64_t>();
    samples = UINT64_MAX;
    Commands commands(stage);
    stage.count(commands, pool, 0, 130);
    copy_results(commands, pool, 1, copied);
    stage.submit(commands.finish());
    while (samples == UINT64_MAX) usleep(100);
    expect({samples}, {130});
    std::exit(0);
}

const Register processes_scenes{
    {.name = "fork_without_vulkan",
     .compared = 2,
     .values = {100, 200},
     .unvalidated = "in the child, its exit handler waits for a thread of the parent's",
     .tracks_writes = true,
     .run = fork_without_vulkan},
    {.name = "fork_then_vulkan",
     .compared = 3,
     .values = {100, 200, 300},
     .values_are = Values::in_any_order,
     .traces = 2,
     .run = fork_then_vulkan},
    {.name = "child_process",
     .compared = 5,
     .values = {50, 60, 100, 0, 250},
     .values_are = Values::in_any_order,
     .traces = 2,
     .run = child_process},
    {.name = "calls_from_exit_handler", .compared = 2, .values = {100, 200}, .run = calls_from_exit_handler},
    {.name = "calls_from_early_exit_handler",
     .compared = 1,
     .events = 1,
     .values = {100},
     .unvalidated = "its own statics are gone by then",
     .run = calls_from_early_exit_handler},
    {.name = "exit_before_any_wait",
     .compared = 1,
     .values = {130},
     .fault = lose_draws,
     .run = exit_before_any_wait},
};

}  // namespace
}  // namespace scenes
