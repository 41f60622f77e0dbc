// What memory and images hold, and which layouts images are in: who wrote that, and so what a reader needs.
//
// A buffer's contents are those of its memory, so aliases need no care. An image has its own, by subresource;
// if its texels can be reached through its memory it has both.
#pragma once

#include <unordered_map>
#include <unordered_set>
#include <vector>

#include "analysis/slice/addressed_memory.hpp"
#include "analysis/slice/context.hpp"
#include "analysis/slice/history.hpp"
#include "common/vulkan/accesses.hpp"

namespace vkreplay::slice {

struct Transition {
    ObjectId image;
    VkImageSubresourceRange subresources;
    VkImageLayout old_layout, new_layout;
    bool changes_owner = false;
};

// One descriptor of a set.
using DescriptorPlace = std::pair<ObjectId, DescriptorKey>;

class Contents {
  public:
    explicit Contents(const Context& context);

    // Follows the ends of memory and images, and device addresses. Comes before the model hears of the call.
    void apply(const Call& call) { handlers_.run(call.command, *this, call.arguments()); }
    // What the current call reads and writes by its arguments.
    std::vector<ResourceAccess> accesses_of_call();
    // For addresses that the current call names: the access to the one buffer that holds them all.
    std::optional<ResourceAccess> locate(Range addresses, uint8_t mode);

    // These append what an access depends on: for being valid, which is the layouts of images and the calls
    // that translate addresses; and for the values that it reads, if it reads.
    void collect_needs(const ResourceAccess& access, Dependencies& dependencies);
    void collect_values(const ResourceAccess& access, Dependencies& dependencies);
    // Links `reader` to both.
    void read(Node reader, const ResourceAccess& access);
    // Does nothing for an access that only reads.
    void write(Node writer, const ResourceAccess& access);
    void write_memory(Node writer, const args::HostWrite& note, bool overwrites);
    // The writes from here on are those of another execution, or of the host.
    void start_run() { run_start_ = context_.graph.size(); }

    // Calls `visit(node)` for the transitions that led to the layouts which this one starts from.
    void for_each_earlier(const Transition& transition, const std::function<void(Node)>& visit);
    // The new layout needs `node`, and the contents `writer`. With `discards`, what they were no longer
    // matters.
    void transition(Node node, Node writer, const Transition& transition, bool discards);
    void set_layout(Node node, const ResourceAccess& access, VkImageLayout layout);

    // Links `reader` to what a range of memory holds. Returns the latest submit that wrote there, or no_call.
    CallIndex read_memory(Node reader, ObjectId memory, Range range);
    // Appends the host writes that gave a range of memory its bytes. False if anything else may have.
    bool collect_host_writes(ObjectId memory, Range range, Dependencies& dependencies);
    // Calls `visit(part, writer)` for the bytes of an allocation, or the subresources of an image.
    void for_each_writer(ObjectId store, Range range, const std::function<void(Range, Node)>& visit) const;
    // Some command or shader has followed addresses that it found among bytes.
    bool follows_pointers() const { return follows_pointers_; }
    // The runs of layers that have a layout.
    std::vector<std::pair<Range, VkImageLayout>> layouts_of(ObjectId image, VkImageAspectFlags aspect,
                                                            uint32_t level) const;

    // Grows whenever something that has been collected since it was last written is written again. While it
    // stays, whatever has been collected is still right.
    uint64_t changes() const { return changes_; }
    // Asks for `place` to be among take_changed() once anything near the access changes.
    void watch(const ResourceAccess& access, DescriptorPlace place);
    std::vector<DescriptorPlace> take_changed() { return std::exchange(changed_, {}); }

    // Tells that an access is that of a copy of query results, and whether device work may have read one
    // since.
    void mark_copy(Node instance, const ResourceAccess& access);
    bool feeds_work(Node copy) const { return feeding_copies_.contains(copy); }

  private:
    // Of one allocation or one image.
    struct Store {
        History contents{Edge::value};
        History layouts{Edge::validity};
        // Holds a VkImageLayout in place of each node of `layouts`.
        History layout_values{Edge::validity};
        // The copies of query results that nothing has read yet.
        History copies{Edge::value};
        bool collected = false;
        std::vector<DescriptorPlace> watchers;
    };
    // A range of a store.
    struct Place {
        ObjectId store;
        Range range;
        ObjectId resource;
        bool is_image;
        // The access covers all of the range.
        bool exact;
    };

    template <class Visit>
    void for_each_place(const ResourceAccess& access, const Visit& visit) const;
    Store& collect_from(const Place& place);
    void collect_values(const Place& place, Dependencies& dependencies);
    void write(Node writer, const Place& place, bool overwrites);
    void touch(Store& store);
    void store_through_pointer(Node writer);
    void forget(ObjectId store);

    const Context& context_;
    Handlers<Contents> handlers_;
    AccessFacts facts_;
    std::unordered_map<ObjectId, Store> stores_;
    AddressedMemory addressed_;
    // The addressed allocations that have been collected from since the last store through a pointer.
    std::unordered_set<ObjectId> collected_addressed_;
    bool follows_pointers_ = false;
    uint64_t changes_ = 1;
    Node run_start_ = 0;
    std::vector<DescriptorPlace> changed_;
    std::vector<Node> addressable_copies_;
    std::unordered_set<Node> feeding_copies_;
    Dependencies scratch_;
};

// An access to all of an image or a view.
ResourceAccess access_to(ResourceAccess::Target target, ObjectId id, uint8_t mode);

}  // namespace vkreplay::slice
