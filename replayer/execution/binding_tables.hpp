// Gives each trace of rays shader binding tables that the replay's driver understands.
//
// A shader group handle may be no more than a small number, and may have reached its table through any
// transfer or shader. So handles are not looked for in the host's bytes, but replaced where they are used:
// just before the trace, the device copies its tables to private memory, with the replay's handles and at
// this device's alignment. A ray generation shader does that, since it counts in no query, obeys no
// conditional rendering and disturbs nothing but the bound pipeline. Tables that are right as they are are
// left alone.
#pragma once

#include <optional>
#include <unordered_map>

#include "replayer/execution/hooks.hpp"
#include "replayer/execution/private_buffer.hpp"
#include "replayer/execution/table_shader.hpp"

namespace vkreplay::replay {

// What a command buffer has set for its traces of rays.
struct RayRecording {
    ObjectId pipeline = ObjectId::null;
    std::optional<uint32_t> stack_size;
};

class BindingTables {
  public:
    explicit BindingTables(Device& device) : device_(device) {}
    BindingTables(const BindingTables&) = delete;
    BindingTables& operator=(const BindingTables&) = delete;
    ~BindingTables();

    static void add_hooks(ReplayHooks& hooks);

  private:
    // Ray generation, miss, hit and callable.
    using Regions = std::array<VkStridedDeviceAddressRegionKHR*, 4>;

    // Those of a pipeline's handles that differ from the recorded ones.
    struct Handles {
        uint32_t count = 0;
        std::shared_ptr<PrivateBuffer> pairs;
    };

    VkPhysicalDeviceRayTracingPipelinePropertiesKHR limits() const;
    void learn_handles(Replay& replay, ObjectId id, VkPipeline pipeline);
    void create_copier();
    // Records the copy of the tables that `given`, or else the command at `given_address`, names. `rooms` are
    // the most bytes that each copy may take. Returns the job, with its addresses.
    TableJob copy_tables(Replay& replay, const VkTraceRaysIndirectCommand2KHR& given,
                         VkDeviceAddress given_address, const std::array<uint64_t, 4>& rooms);
    void translate(Replay& replay, const Regions& regions);
    void translate(Replay& replay, args::vkCmdTraceRaysIndirect2KHR& call);

    Device& device_;
    std::unordered_map<ObjectId, Handles> handles_;
    VkPipelineLayout layout_ = VK_NULL_HANDLE;
    VkPipeline copier_ = VK_NULL_HANDLE;
    GroupHandle copier_handle_{};
};

}  // namespace vkreplay::replay
