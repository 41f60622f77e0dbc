// Writes a trace call by call, with no driver, so that a test of what reads traces takes a few lines.
#pragma once

#include "format/container/trace_writer.hpp"
#include "generated/args.hpp"

namespace vkreplay {

struct FamilySetup {
    VkQueueFlags flags = VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT | VK_QUEUE_TRANSFER_BIT;
    uint32_t timestamp_bits = 64;
    bool result_status = true;
};

struct DeviceSetup {
    // The enabled ones, by member name.
    std::vector<std::string> features = {"occlusionQueryPrecise", "pipelineStatisticsQuery", "hostQueryReset",
                                         "synchronization2", "timelineSemaphore"};
    std::vector<const char*> extensions;
    std::vector<FamilySetup> families = {{}};
    uint32_t api_version = VK_API_VERSION_1_3;
    uint32_t group_size = 1;
    // Chained to the device's properties.
    void* properties = nullptr;
};

struct SubmitSetup {
    // The first queue by default.
    VkQueue queue{};
    VkFence fence{};
    // Timeline semaphores, with `value` for both.
    VkSemaphore wait{};
    VkSemaphore signal{};
    uint64_t value = 1;
    const void* chain = nullptr;
};

// Starts with one device. The file is temporary, and goes with the builder.
class TraceBuilder {
  public:
    explicit TraceBuilder(const DeviceSetup& setup = {});
    TraceBuilder(const TraceBuilder&) = delete;
    TraceBuilder& operator=(const TraceBuilder&) = delete;
    ~TraceBuilder();

    // Adds a call or a note, and returns its index.
    template <class Args>
    CallIndex operator()(const Args& arguments) {
        const CallIndex index = writer_.next_call();
        writer_.write(arguments, thread);
        return index;
    }
    // Ends the trace, and returns its path. More may be added afterwards.
    const std::string& finish(bool complete = true);

    // A handle that no call has returned yet.
    template <class Handle>
    Handle fresh() {
        return as_handle<Handle>(static_cast<ObjectId>(++objects_));
    }

    // Becomes `device`, on which the members below act.
    void open_device(const DeviceSetup& setup = {});
    // Each call gives another queue.
    VkQueue new_queue(uint32_t family = 0);
    VkQueryPool pool(uint32_t count, int32_t type = VK_QUERY_TYPE_OCCLUSION,
                     VkQueryPipelineStatisticFlags statistics = 0, const void* chain = nullptr);
    VkEvent event(VkEventCreateFlags flags = 0);
    // Bound to memory.
    VkBuffer buffer(VkDeviceSize size, VkBufferUsageFlags usage = VK_BUFFER_USAGE_TRANSFER_DST_BIT);
    VkFence fence();
    VkSemaphore timeline();
    void name(VkObjectType type, const void* handle, const char* text);

    // A command buffer in a pool of its own.
    VkCommandBuffer allocate(uint32_t family = 0, bool secondary = false, VkCommandPoolCreateFlags flags = 0);
    // These two allocate a command buffer and begin it.
    VkCommandBuffer begin(uint32_t family = 0);
    VkCommandBuffer begin_secondary(VkCommandBufferInheritanceInfo inherited = {},
                                    VkCommandBufferUsageFlags usage = 0);
    VkCommandBuffer end(VkCommandBuffer commands);
    // By dynamic rendering.
    void begin_pass(VkCommandBuffer commands, uint32_t view_mask = 0);
    void end_pass(VkCommandBuffer commands);
    void barrier(VkCommandBuffer commands, VkPipelineStageFlags source = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                 VkPipelineStageFlags destination = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT);
    // Begins and ends a query.
    void count(VkCommandBuffer commands, VkQueryPool pool, uint32_t query);

    CallIndex submit(VkCommandBuffer commands, const SubmitSetup& setup = {});
    void signal(VkSemaphore timeline, uint64_t value = 1);
    void wait(VkSemaphore timeline, uint64_t value = 1);
    void wait(VkFence fence);
    void wait_idle();
    // A successful read of one 64-bit word a query.
    CallIndex read(VkQueryPool pool, uint32_t first, std::vector<uint64_t> values,
                   VkQueryResultFlags flags = VK_QUERY_RESULT_WAIT_BIT);

    VkPhysicalDevice physical_device{};
    VkDevice device{};
    VkQueue queue{};
    // The thread of the calls that follow.
    ThreadId thread = 0;

  private:
    std::string path_;
    File file_;
    TraceWriter writer_;
    uint32_t objects_ = 0;
    uint32_t queues_ = 0;
};

}  // namespace vkreplay
