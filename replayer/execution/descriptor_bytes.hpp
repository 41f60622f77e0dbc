// Puts the replay's descriptors in place of the capture's, in the bytes that the host provides.
//
// vkGetDescriptorEXT returns bytes that only its driver and its process understand, and the program copies
// them about. The replay makes the same call, and so learns which bytes stand for which. It then looks for
// recorded descriptors in each host write, before Addresses sees the rest; transfers and shaders carry the
// right ones on from there. A descriptor that could be ordinary numbers is only looked for in descriptor
// buffers, and where transfers lead to those.
//
// The trace holds only the bytes of mapped memory that changed, which may be one byte of a descriptor. So
// the recorded bytes of all host writes are kept. It may also be none, when a new object has got the
// descriptor of a destroyed one. So each descriptor's places are kept too, and written again when what it
// stands for changes. In a trace that starts mid-run, the destroyed one may never have been seen; so bytes in
// descriptor memory that are no known descriptor are looked at again once there are new ones.
#pragma once

#include <deque>

#include "common/bytes/byte_finder.hpp"
#include "common/bytes/sparse_bytes.hpp"
#include "replayer/execution/addresses.hpp"
#include "replayer/planning/descriptor_plan.hpp"

namespace vkreplay::replay {

class DescriptorBytes {
  public:
    // What a descriptor was made from: objects of the trace, or an address of the replay's.
    struct Source {
        bool operator==(const Source&) const = default;

        ObjectId view = ObjectId::null;
        ObjectId sampler = ObjectId::null;
        uint64_t address = 0;
    };

    DescriptorBytes(const DescriptorPlan& plan, Memory& memory, Addresses& addresses,
                    std::function<void(const std::string&)> warn)
        : plan_(plan), memory_(memory), addresses_(addresses), warn_(std::move(warn)) {}

    // The two are of one size.
    void add(Bytes recorded, Bytes actual, const Source& source);
    // An image view or a sampler has been destroyed.
    void remove(ObjectId object);
    void forget_memory(ObjectId memory);

    // As Addresses::host_write().
    void host_write(uint64_t serial, ObjectId memory, uint64_t offset, Bytes bytes);
    // Before a submit: finds those that were in memory before they were added.
    void find_earlier_copies();
    // For the bytes of a vkCmdUpdateBuffer, as recorded and as the driver will get them.
    void patch(ObjectId buffer, Bytes recorded, std::span<uint8_t> actual) const;

  private:
    // An allocation and an offset.
    using Place = std::pair<ObjectId, uint64_t>;

    struct Descriptor {
        std::vector<uint8_t> recorded, actual;
        // It has too many bytes other than zero to turn up by chance.
        bool distinctive = false;
        // Several objects may have had these recorded bytes. The first that is alive gives `actual`.
        std::vector<std::pair<Source, std::vector<uint8_t>>> versions;
        std::set<Place> places;
    };

    struct Mirror {
        SparseBytes recorded;
        // By offset. They do not overlap.
        std::map<uint64_t, Descriptor*> placed;
        // Staged bytes that the host has written, and that are neither in those nor all zeros.
        IntervalSet unknown;
    };

    using Match = ByteFinder<Descriptor*>::Match;

    // Makes the first version the one in memory.
    void settle(Descriptor& descriptor);
    bool holds(Place place, Bytes bytes) const;
    // Returns those that overlapped the range.
    std::vector<Match> unplace(ObjectId memory, Range range);
    void place(ObjectId memory, const Match& match);
    // All that a descriptor with any of these bytes may cover.
    Range window_around(ObjectId memory, Range range) const;
    void adopt_device_copies(ObjectId memory, Range window);
    std::vector<Match> find_written(ObjectId memory, Range window, Range written);
    bool is_credible(const Descriptor& descriptor, bool staged, bool described) const;

    const DescriptorPlan& plan_;
    Memory& memory_;
    Addresses& addresses_;
    const std::function<void(const std::string&)> warn_;
    std::deque<Descriptor> descriptors_;
    ByteFinder<Descriptor*> by_recorded_, by_actual_;
    std::unordered_map<ObjectId, std::vector<Descriptor*>> by_object_;
    std::unordered_map<ObjectId, Mirror> mirrors_;
    std::vector<uint8_t> window_;
    // Since the last find_earlier_copies().
    bool has_new_ = false;
};

}  // namespace vkreplay::replay
