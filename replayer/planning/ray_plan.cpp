#include "replayer/planning/ray_plan.hpp"

#include <algorithm>
#include <map>

#include "common/vulkan/device_description.hpp"
#include "common/vulkan/handlers.hpp"
#include "common/vulkan/resources.hpp"
#include "format/container/trace_reader.hpp"
#include "format/schema/errors.hpp"

namespace vkreplay {

namespace {

// Far more than any program has, which bounds what libraries of libraries can make of a few bytes.
constexpr size_t most_shader_groups = 1 << 24;

auto geometry_key(const VkAccelerationStructureGeometryKHR& geometry) {
    const auto& triangles = geometry.geometry.triangles;
    const bool has_triangles = geometry.geometryType == VK_GEOMETRY_TYPE_TRIANGLES_KHR;
    return std::tuple(geometry.geometryType, geometry.flags,
                      has_triangles ? load<int32_t>(&triangles.vertexFormat) : 0,
                      has_triangles ? load<int32_t>(&triangles.indexType) : 0,
                      has_triangles && triangles.transformData.deviceAddress != 0);
}

struct RayPlanner {
    // A buffer and an offset.
    using Place = std::pair<ObjectId, uint64_t>;

    struct Shared {
        size_t storage = 0;
        uint32_t users = 0;
    };

    RayPlan::Storage* storage(VkAccelerationStructureKHR structure) const {
        const auto found = plan.storage_of.find(id_of(structure));
        return found != plan.storage_of.end() ? &plan.storages[found->second] : nullptr;
    }

    void tie_to_driver(const char* what) const {
        const auto is_listed = [&](const Missing& it) { return it.name == what; };
        if (std::none_of(plan.tied_to_driver.begin(), plan.tied_to_driver.end(), is_listed))
            plan.tied_to_driver.push_back({"format", what, call->index, std::string(call->name())});
    }

    RayPlan& plan;
    const Call* call = nullptr;
    std::map<Place, Shared> live;
    std::unordered_map<ObjectId, Place> places;
    // The groups of a library have the same handles in every pipeline.
    bool shares_handles = false;
    size_t group_count = 0;
};

void plan_builds(RayPlanner& self, const args::vkCmdBuildAccelerationStructuresKHR& call) {
    const auto infos = items(call.pInfos, call.infoCount);
    const auto stored = items(reinterpret_cast<const BuildRanges*>(call.ppBuildRangeInfos), call.infoCount);
    for (size_t i = 0; i < infos.size(); ++i) {
        if (i >= stored.size() ||
            items(stored[i].pRanges, stored[i].rangeCount).size() != infos[i].geometryCount)
            throw BadTrace("a build of an acceleration structure lacks the range of a geometry");
        RayPlan::Storage* storage = self.storage(infos[i].dstAccelerationStructure);
        if (storage == nullptr) continue;
        BuildShape shape(infos[i], items(stored[i].pRanges, stored[i].rangeCount));
        // A structure that is built again and again mostly keeps its shape.
        if (storage->builds.empty() || !storage->builds.back().absorb(shape))
            storage->builds.push_back(std::move(shape));
    }
}

void plan_pipeline(RayPlanner& self, ObjectId id, const VkRayTracingPipelineCreateInfoKHR& info) {
    using Handle = std::optional<GroupHandle>;
    std::vector<std::shared_ptr<Handle>> groups;
    const auto add = [&](std::shared_ptr<Handle> handle) {
        if (++self.group_count > most_shader_groups) throw BadTrace("the trace has too many shader groups");
        groups.push_back(handle ? std::move(handle) : std::make_shared<Handle>());
    };
    for (size_t i = 0; i < items(info.pGroups, info.groupCount).size(); ++i) add(nullptr);
    if (const VkPipelineLibraryCreateInfoKHR* linked = info.pLibraryInfo) {
        for (VkPipeline library : items(linked->pLibraries, linked->libraryCount)) {
            for (const auto& handle : self.plan.groups[id_of(library)])
                add(self.shares_handles ? handle : nullptr);
        }
    }
    self.plan.groups[id] = std::move(groups);
}

Handlers<RayPlanner> ray_plan_handlers() {
    Handlers<RayPlanner> on;
    on.add<args::vkCreateDevice>([](RayPlanner& self, auto& call) {
        self.shares_handles |= enabled_features(*call.pCreateInfo).contains("pipelineLibraryGroupHandles");
    });
    on.add<args::vkCreateBuffer>([](RayPlanner& self, auto& call) {
        if ((buffer_usage(*call.pCreateInfo) & VK_BUFFER_USAGE_SHADER_BINDING_TABLE_BIT_KHR) != 0)
            self.plan.largest_table = std::max(self.plan.largest_table, call.pCreateInfo->size);
    });
    on.add<args::vkCreateAccelerationStructureKHR>([](RayPlanner& self, auto& call) {
        if (call.result != VK_SUCCESS) return;
        const ObjectId id = id_of(*call.pAccelerationStructure);
        RayPlanner::Shared& shared =
            self.live[self.places[id] = {id_of(call.pCreateInfo->buffer), call.pCreateInfo->offset}];
        if (shared.users++ == 0) {
            shared.storage = self.plan.storages.size();
            self.plan.storages.emplace_back();
        }
        self.plan.storage_of[id] = shared.storage;
    });
    on.add<args::vkDestroyAccelerationStructureKHR>([](RayPlanner& self, auto& call) {
        const auto place = self.places.extract(id_of(call.accelerationStructure));
        if (place && --self.live[place.mapped()].users == 0) self.live.erase(place.mapped());
    });
    on.add<args::vkCmdBuildAccelerationStructuresKHR>(
        [](RayPlanner& self, auto& call) { plan_builds(self, call); });
    on.add<args::vkCmdCopyAccelerationStructureKHR>([](RayPlanner& self, auto& call) {
        RayPlan::Storage *from = self.storage(call.pInfo->src), *to = self.storage(call.pInfo->dst);
        if (from != nullptr && to != nullptr)
            to->sources.insert(static_cast<size_t>(from - self.plan.storages.data()));
    });
    on.add<args::vkCmdCopyAccelerationStructureToMemoryKHR, args::vkCmdCopyMemoryToAccelerationStructureKHR>(
        [](RayPlanner& self, auto&) {
            self.tie_to_driver("serialised acceleration structures of the capture's driver");
        });
    on.add<args::vkCreateRayTracingPipelinesKHR>([](RayPlanner& self, auto& call) {
        const auto infos = items(call.pCreateInfos, call.createInfoCount);
        for (size_t i = 0; call.pPipelines != nullptr && i < infos.size(); ++i) {
            if (call.pPipelines[i] != VK_NULL_HANDLE)
                plan_pipeline(self, id_of(call.pPipelines[i]), infos[i]);
        }
    });
    on.add<args::vkGetRayTracingShaderGroupHandlesKHR>([](RayPlanner& self, auto& call) {
        const auto& groups = self.plan.groups[id_of(call.pipeline)];
        const Bytes bytes = call.result == VK_SUCCESS ? bytes_at(call.pData, call.dataSize) : Bytes();
        const size_t count = std::min<size_t>(call.groupCount, bytes.size() / sizeof(GroupHandle));
        for (size_t i = 0; i < count && call.firstGroup + i < groups.size(); ++i)
            *groups[call.firstGroup + i] = load<GroupHandle>(&bytes[i * sizeof(GroupHandle)]);
    });
#ifdef VK_EXT_device_generated_commands
    on.add<args::vkCreateIndirectCommandsLayoutEXT>([](RayPlanner& self, auto& call) {
        if ((call.pCreateInfo->shaderStages & VK_SHADER_STAGE_RAYGEN_BIT_KHR) == 0) return;
        self.plan.generates_rays = true;
        self.tie_to_driver("shader group handles of the capture's driver, for generated commands");
    });
#endif
    return on;
}

}  // namespace

BuildShape::BuildShape(const VkAccelerationStructureBuildGeometryInfoKHR& build,
                       std::span<const VkAccelerationStructureBuildRangeInfoKHR> ranges)
    : type(build.type), flags(build.flags) {
    const auto given = items(build.pGeometries, build.geometryCount);
    for (size_t i = 0; i < std::min(given.size(), ranges.size()); ++i) {
        // Other kinds are all in their pNext chains, and belong to one vendor.
        if (load<uint32_t>(&given[i].geometryType) > VK_GEOMETRY_TYPE_INSTANCES_KHR) continue;
        VkAccelerationStructureGeometryKHR& geometry = geometries.emplace_back(given[i]);
        geometry.pNext = geometry.geometry.triangles.pNext = nullptr;
        counts.push_back(ranges[i].primitiveCount);
    }
}

bool BuildShape::absorb(const BuildShape& other) {
    const auto alike = [](const auto& a, const auto& b) { return geometry_key(a) == geometry_key(b); };
    if (type != other.type || flags != other.flags ||
        !std::equal(geometries.begin(), geometries.end(), other.geometries.begin(), other.geometries.end(),
                    alike))
        return false;
    for (size_t i = 0; i < counts.size(); ++i) {
        counts[i] = std::max(counts[i], other.counts[i]);
        if (geometries[i].geometryType != VK_GEOMETRY_TYPE_TRIANGLES_KHR) continue;
        uint32_t& most = geometries[i].geometry.triangles.maxVertex;
        most = std::max(most, other.geometries[i].geometry.triangles.maxVertex);
    }
    return true;
}

VkAccelerationStructureBuildGeometryInfoKHR BuildShape::info() const {
    return {.sType = VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_BUILD_GEOMETRY_INFO_KHR,
            .type = type,
            .flags = flags,
            .geometryCount = static_cast<uint32_t>(geometries.size()),
            .pGeometries = geometries.data()};
}

void RayPlan::read(const std::string& path, Progress& progress) {
    const Handlers<RayPlanner> on = ray_plan_handlers();
    CommandSet wanted;
    for_each_command([&](Cmd command) { wanted[index_of(command)] = on.handles(command); });
    TraceReader reader(path);
    reader.select(wanted);
    RayPlanner planner{*this};
    while ((planner.call = reader.next()) != nullptr) {
        progress.advance();
        if (on.handles(planner.call->command))
            on.run(planner.call->command, planner, planner.call->arguments());
    }
}

}  // namespace vkreplay
