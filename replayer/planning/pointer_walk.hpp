// Goes where a draw, a dispatch or a build would go in memory, and marks the suspects that it takes for
// addresses.
#pragma once

#include <set>
#include <string>

#include "analysis/model/bound_state.hpp"
#include "common/vulkan/spirv_pointers.hpp"
#include "replayer/planning/suspect_memory.hpp"

namespace vkreplay {

class PointerWalk {
  public:
    using Modules = std::vector<std::shared_ptr<const ShaderPointers>>;

    PointerWalk(const Objects& objects, const SharedObjects& shared, SuspectMemory& memory)
        : objects_(objects), shared_(shared), memory_(memory) {}

    // Empty for a buffer that is gone.
    MemoryRange locate(ObjectId buffer, Range bytes);

    // At the start of each batch, since descriptors and shaders may have changed.
    void forget_visits() { seen_.clear(); }
    void run_shaders(const BoundState& bound, const Modules& modules, const Suspects& pushed);
    void read_instances(const VkAccelerationStructureGeometryInstancesDataKHR& data,
                        const VkAccelerationStructureBuildRangeInfoKHR& range);
    // An address may come from a place that cannot be followed. `what` continues "call N ...".
    void lose_track(std::string_view what);

    AddressMap buffers;
    // That of the command that is being followed.
    CallIndex call = 0;
    // As in AddressEvidence.
    std::string doubt, risk;
    bool used = false;

  private:
    struct Visit {
        const ShaderPointers* shader;
        size_t block;
        MemoryRange range;
    };

    // From an address to the end of its buffer, or all of that buffer.
    MemoryRange behind(uint64_t address, bool whole = false);
    // Whether nothing has changed in memory since this was last asked with the same arguments.
    bool seen(const void* what, uint64_t detail, MemoryRange range);
    void use_descriptor(const ShaderAccesses& accesses, const Modules& modules, uint32_t set,
                        uint32_t binding, const std::optional<ResourceAccess>& access);
    void mark_read(MemoryRange range);
    void take_members(const ShaderPointers& shader, const ShaderPointers::Block& block, uint64_t offset,
                      Suspect& suspect);
    void visit(const Visit& next);

    const Objects& objects_;
    const SharedObjects& shared_;
    SuspectMemory& memory_;
    std::vector<Visit> open_;
    std::set<std::tuple<const void*, uint64_t, ObjectId, uint64_t, uint64_t>> seen_;
    uint64_t seen_version_ = 0;
};

}  // namespace vkreplay
