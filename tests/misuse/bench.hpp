// A misuse scene breaks a rule on a real driver, and names what `vkreplay check` must then report.
#pragma once

#include "examples/kit/canvas.hpp"

namespace misuse {

inline constexpr VkPipelineStageFlagBits all_commands = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;

// A device with a command buffer that is being recorded, an event, and two pools of four queries that have
// been reset.
class Bench : public kit::Device {
  public:
    // With `features`: host resets, timelines, synchronization2 and precise queries.
    explicit Bench(bool features = true);

    // Not reset. These and the members are never destroyed, so that a scene may do that.
    VkQueryPool new_pool(VkQueryType type = VK_QUERY_TYPE_OCCLUSION) const;
    VkEvent new_event(VkEventCreateFlags flags = 0) const;

    void count(VkQueryPool pool, uint32_t query) const;
    void wait_for_event(VkPipelineStageFlags source, VkPipelineStageFlags destination = all_commands) const;
    void read(VkQueryPool pool, uint32_t first, uint32_t count, size_t size, VkDeviceSize stride,
              VkQueryResultFlags flags = 0) const;
    void submit();
    void run() { Device::run(commands.finish()); }
    // Submits the commands behind a semaphore that nothing signals.
    void submit_held_up();

    const kit::Canvas canvas;
    const kit::Buffer buffer;
    kit::Commands commands;
    VkQueryPool occlusion;
    VkQueryPool timestamps;
    VkEvent event;
};

enum class Drivers {
    real,
    // A real driver would crash or hang.
    null,
    // And the validation layer would hang.
    null_unvalidated,
};

struct Scene {
    const char* name;
    // Separated by spaces, each without its "VUID-".
    const char* findings;
    void (*run)(Bench& bench);
    Drivers drivers = Drivers::real;
    bool features = true;
};

std::vector<Scene> query_scenes();
std::vector<Scene> event_scenes();
std::vector<Scene> handle_scenes();

}  // namespace misuse
