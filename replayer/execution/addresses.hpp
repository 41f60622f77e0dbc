// Turns the capture's device addresses into the replay's, also where they are only bytes.
#pragma once

#include <map>
#include <optional>
#include <span>

#include "common/bytes/bytes.hpp"
#include "common/bytes/interval_set.hpp"
#include "format/schema/ids.hpp"

namespace vkreplay::replay {

class Addresses {
  public:
    // An acceleration structure has a size of zero: only its own address is known.
    // Returns true if the recorded range had been another object's before.
    bool add(ObjectId object, uint64_t recorded, uint64_t size, uint64_t actual);
    void remove(ObjectId object);

    // True until the program asks for its first address.
    bool unused() const { return bounds_.empty(); }
    std::optional<uint64_t> translate(uint64_t recorded) const;
    // Whether the value lay in a buffer that is gone.
    bool is_stale(uint64_t recorded) const { return retired_.overlaps(Range::sized(recorded, 1)); }

    // Replaces each value, at a multiple of `step` from `phase`, that lies in a live buffer. Calls
    // `found(offset, recorded, live)` for those, and for values that lay in a buffer that is gone.
    template <class Found>
    void patch(std::span<uint8_t> bytes, size_t phase, size_t step, const Found& found) const {
        for (size_t offset = phase; !unused() && offset + sizeof(uint64_t) <= bytes.size(); offset += step) {
            const auto value = load<uint64_t>(&bytes[offset]);
            if (value < bounds_.begin || value >= bounds_.end) continue;
            const std::optional<uint64_t> actual = translate(value);
            if (!actual && !is_stale(value)) continue;
            found(offset, value, actual.has_value());
            if (actual) store(&bytes[offset], *actual);
            offset += sizeof(uint64_t) - step;
        }
    }

  private:
    struct Target {
        ObjectId object;
        uint64_t size;
        uint64_t actual;
    };

    // By recorded address. Aliased buffers overlap.
    std::multimap<uint64_t, Target> targets_;
    std::map<ObjectId, uint64_t> starts_;
    uint64_t longest_ = 0;
    Range bounds_;
    IntervalSet retired_;
};

}  // namespace vkreplay::replay
