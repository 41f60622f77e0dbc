// The set-up and the short verbs with which scenes are written.
#pragma once

#include <optional>

#include "examples/kit/canvas.hpp"
#include "tests/scenes/scene.hpp"

namespace scenes {

using kit::Buffer;
using kit::check;
using kit::Commands;
using kit::Owned;
using Words = std::vector<uint64_t>;

inline constexpr VkQueryResultFlags k64 = VK_QUERY_RESULT_64_BIT;
inline constexpr VkQueryResultFlags wait_flag = VK_QUERY_RESULT_WAIT_BIT;
inline constexpr VkQueryResultFlags availability_flag = VK_QUERY_RESULT_WITH_AVAILABILITY_BIT;
inline constexpr VkPipelineStageFlagBits all_commands_stage = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
inline constexpr const char* lose_draws = "FAULTY_LOSE=draw";

void expect(bool condition, const char* file = __builtin_FILE(), int line = __builtin_LINE());
void expect(const Words& actual, const Words& wanted, const char* file = __builtin_FILE(),
            int line = __builtin_LINE());

// What a scene needs besides Vulkan 1.3 with precise occlusion, host resets, timelines and synchronization2.
struct Needs {
    std::vector<const char*> instance_extensions;
    std::vector<const char*> extensions;
    VkPhysicalDeviceFeatures features{};
    VkPhysicalDeviceVulkan11Features features11{};
    VkPhysicalDeviceVulkan12Features features12{};
    VkPhysicalDeviceVulkan13Features features13{};
    void* feature_chain = nullptr;
    kit::CanvasOptions canvas;
};

// A semaphore, with a value if it is a timeline.
struct Point {
    VkSemaphore semaphore{};
    uint64_t value = 0;
};

struct Submission {
    Point wait, signal;
    VkFence fence{};
    // The first queue by default.
    VkQueue queue{};
};

// Arguments for Stage::count_indirect, whose query then counts 100 for each instance.
inline VkDrawIndirectCommand instances(uint32_t count) {
    return {6, count, 0, 0};
}
inline constexpr VkDeviceSize instance_count_offset = 4;

// Orders everything before it against everything after it, and against the host.
void barrier(VkCommandBuffer commands);
// Copies one value a query, 64 bits wide and waited for, to the start of the buffer or the given word.
void copy_results(VkCommandBuffer commands, VkQueryPool pool, uint32_t count, VkBuffer buffer,
                  uint32_t word = 0);
Words words_of(const Buffer& buffer, size_t count);

class Stage : public kit::Device {
  public:
    explicit Stage(Needs needs = {});

    Owned<VkQueryPool> pool(uint32_t size, VkQueryType type = VK_QUERY_TYPE_OCCLUSION,
                            VkQueryPipelineStatisticFlags statistics = 0) const;
    Owned<VkEvent> event(VkEventCreateFlags flags = 0) const;
    Owned<VkSemaphore> semaphore(VkSemaphoreType type = VK_SEMAPHORE_TYPE_TIMELINE) const;
    // A mapped buffer that starts with instances(count).
    Buffer arguments(uint32_t count, VkDeviceSize size = 256) const;

    // Resets the query, and records a render pass with `draw` inside it.
    void measure(VkCommandBuffer commands, VkQueryPool pool, uint32_t query,
                 const std::function<void()>& draw,
                 VkQueryControlFlags flags = VK_QUERY_CONTROL_PRECISE_BIT) const;
    // Draws so many samples: a multiple of ten, up to 640.
    void draw(VkCommandBuffer commands, uint32_t samples) const;
    void count(VkCommandBuffer commands, VkQueryPool pool, uint32_t query, uint32_t samples) const;
    // As count, for a query that is reset elsewhere.
    void count_without_reset(VkCommandBuffer commands, VkQueryPool pool, uint32_t query,
                             uint32_t samples) const;
    void count_indirect(VkCommandBuffer commands, VkQueryPool pool, uint32_t query, VkBuffer arguments,
                        VkDeviceSize offset = 0) const;
    // Keeps the device busy for some milliseconds, so that a replay which fails to wait gets ahead of it.
    void delay(VkCommandBuffer commands);

    // Takes a null command buffer for a submission without one.
    void submit(VkCommandBuffer commands, const Submission& submission = {}) const;
    void signal(Point point) const;
    void wait(Point point) const;
    void wait(VkFence fence) const;
    void wait_idle() const { check(vkDeviceWaitIdle(*this)); }

    // Waits for the first `count` queries, and returns `width` values for each.
    Words read(VkQueryPool pool, uint32_t count, uint32_t width = 1) const;
    // Reads one occlusion query without waiting.
    std::optional<uint64_t> peek(VkQueryPool pool, uint32_t query) const;

    // These submit, wait and read, with a pool of their own.
    uint64_t measure_now(const std::function<void(VkCommandBuffer)>& draw) const;
    uint64_t count_now(uint32_t samples) const;
    uint64_t count_indirect_now(VkBuffer arguments, VkDeviceSize offset = 0) const;

    const kit::Canvas canvas;

  private:
    std::optional<Buffer> scratch_;
};

// A descriptor set with one binding, and its layout.
struct Descriptors {
    Descriptors(const Stage& stage, const VkDescriptorSetLayoutBinding& binding);

    VkWriteDescriptorSet write() const;

    VkDescriptorSetLayoutBinding binding;
    Owned<VkDescriptorSetLayout> layout;
    Owned<VkDescriptorPool> pool;
    VkDescriptorSet set{};
};

// A compute shader with one storage buffer. The default adds its constant to the instance count there.
class Kernel {
  public:
    Kernel(const Stage& stage, VkBuffer buffer, kit::Spirv code = {},
           const VkSpecializationInfo* specialisation = nullptr);

    void dispatch(VkCommandBuffer commands, uint64_t constant, uint32_t groups = 1) const;

  private:
    Descriptors descriptors_;
    kit::Pipeline pipeline_;
};

}  // namespace scenes
