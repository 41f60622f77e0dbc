// Follows what submitted work writes to memory, and which of those bytes no two runs share.
//
// Query results that are copied to a buffer hold times and states that depend on timing; they are compared as
// queries, by their own rules. Acceleration structures, scratch memory and optimal images are the driver's
// own business. Such bytes are holes, and so is whatever a command writes after reading one.
#pragma once

#include <map>
#include <set>

#include "analysis/model/model.hpp"
#include "common/results/content.hpp"
#include "common/vulkan/addressed_buffers.hpp"

namespace vkreplay::contents {

// Bytes of a buffer, or all of a linear image, that a command may have written.
struct Written {
    ObjectId resource = ObjectId::null;
    bool is_image = false;
    Range bytes;
    CallIndex call = no_call;
    CallIndex submit = no_call;
    bool is_query_copy = false;
    Labels labels;
    // Only from last_write().
    Range in_memory;
};

class DeviceWrites {
  public:
    // What its model must follow.
    static constexpr uint32_t tracked = Track::labels | Track::bound_shaders | Track::bound_sets |
                                        Track::attachments | Track::scopes | Track::buffers | Track::images |
                                        Track::shader_code | Track::names;

    // Of its marks in the model.
    static constexpr uint32_t mark_owner = 'w';

    explicit DeviceWrites(Model& model);

    // For each call and note, once the model has seen it.
    void apply(const Call& call);
    // For each step that the model executes. Appends what it writes.
    void execute(const Step& step, const Work& work, std::vector<Written>& written);

    // What the current vkCmd* call writes, with descriptors as they are now, and without the attachments of
    // its pass. Each target is a buffer or an image.
    std::vector<ResourceAccess> writes_of(const Call& call) const;

    // Null memory if the resource is gone or has none.
    std::pair<ObjectId, Range> place_of(const Written& written) const;
    // Relative to the start of `range`. all_holes() tells whether they leave nothing of a content.
    std::vector<Range> holes_in(ObjectId memory, Range range) const;
    // The latest write that overlaps the range. Null if there is none.
    const Written* last_write(ObjectId memory, Range range) const;
    // Says what `content` is a readback of.
    void describe(const Written& written, Content& content) const;
    // All that the program was given.
    const IntervalSet& addresses() const { return addresses_; }

  private:
    struct Command {
        std::vector<ResourceAccess> accesses;
        std::shared_ptr<const ShaderAccesses> shaders;
        std::vector<std::shared_ptr<const BoundSet>> sets;
        // Of a copy between buffers.
        std::vector<VkBufferCopy> regions;
        std::pair<ObjectId, ObjectId> ends{};
        bool copies_queries = false;
        // Its descriptors are bytes in a buffer or a heap, and may be any that the driver has returned.
        bool uses_descriptor_buffers = false;
        // Addresses where the driver keeps its own data while it works.
        std::vector<Range> scratch;
    };
    struct Commands;
    struct Allocation {
        IntervalSet holes;
        // By the offset at which each begins.
        std::map<uint64_t, Written> writes;
    };

    Command command_of(const Call& call) const;
    void take_shaders(const Call& call, const CommandBuffer& buffer, Command& command) const;
    void take_scratch(const Call& call, Command& command) const;
    std::vector<ResourceAccess> resolve(const Command& command, ResourceAccess::Mode mode) const;
    void add_resolved(ResourceAccess access, std::vector<ResourceAccess>& accesses) const;
    std::pair<ObjectId, Range> place_of(const ResourceAccess& access) const;
    void copy_holes(const Command& command);
    void note_write(const ResourceAccess& access, bool from_holes, Written write,
                    std::vector<Written>& written);
    void describe_image(const args::ImageDescription& note);

    Model& model_;
    Handlers<DeviceWrites> handlers_;
    AccessFacts facts_;
    std::unordered_map<ObjectId, Allocation> allocations_;
    // The bytes of each linear image that hold no texel.
    std::unordered_map<ObjectId, std::vector<Range>> padding_;
    std::set<ObjectId> addressed_;
    IntervalSet addresses_;
    AddressedBuffers by_address_;
    // The storage images, or their views, for which the driver has returned descriptors.
    std::map<ObjectId, ResourceAccess::Target> described_images_;
    // The most that any build has been said to need.
    uint64_t largest_scratch_ = 0;
    // A secondary may inherit a heap, so from the first descriptor for one, every command counts as using it.
    bool has_heaps_ = false;
    bool any_holes_ = false;
};

inline bool all_holes(const Content& content) {
    return content.holes.size() == 1 && content.holes[0].size() == content.size;
}

}  // namespace vkreplay::contents
