// What a trace will do with its acceleration structures and ray tracing pipelines, which the replay must know
// when it creates them.
#pragma once

#include <array>
#include <memory>
#include <optional>
#include <set>
#include <unordered_map>

#include "replayer/channel.hpp"

namespace vkreplay {

// The specification fixes its size.
using GroupHandle = std::array<uint8_t, 32>;

// All that the size of a build depends on.
struct BuildShape {
    BuildShape(const VkAccelerationStructureBuildGeometryInfoKHR& build,
               std::span<const VkAccelerationStructureBuildRangeInfoKHR> ranges);

    // If the two differ only in their counts, raises these to the other's and returns true.
    bool absorb(const BuildShape& other);
    // It points into this.
    VkAccelerationStructureBuildGeometryInfoKHR info() const;

    VkAccelerationStructureTypeKHR type;
    VkBuildAccelerationStructureFlagsKHR flags;
    std::vector<VkAccelerationStructureGeometryKHR> geometries;
    std::vector<uint32_t> counts;
};

struct RayPlan {
    // The bytes of a buffer that one acceleration structure has, or several at once.
    struct Storage {
        std::vector<BuildShape> builds;
        // The storages that are cloned or compacted into it.
        std::set<size_t> sources;
    };

    // Throws BadTrace.
    void read(const std::string& path, Progress& progress);

    std::vector<Storage> storages;
    std::unordered_map<ObjectId, size_t> storage_of;
    // For each group of a pipeline, its libraries' included: the handle that the program got for it, from
    // this pipeline or from another that must give the same.
    std::unordered_map<ObjectId, std::vector<std::shared_ptr<std::optional<GroupHandle>>>> groups;
    // The size of the largest buffer that may hold shader binding tables.
    uint64_t largest_table = 0;
    // Generated commands trace rays, with tables that the replay cannot reach.
    bool generates_rays = false;
    // What replays only on the driver, and the version of it, that the trace was captured on.
    std::vector<Missing> tied_to_driver;
};

}  // namespace vkreplay
