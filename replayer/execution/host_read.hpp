// Repeats one of the program's vkGetQueryPoolResults on the replay's driver.
#pragma once

#include <vector>

#include "analysis/model/queries.hpp"
#include "common/results/delivery.hpp"
#include "replayer/execution/object_table.hpp"

namespace vkreplay::replay {

// Members throw VulkanError.
class HostRead {
  public:
    // Makes the program's call, with its flags and stride, into filled memory. It does not wait for a query
    // that nothing writes.
    void ask(const Read& read, const ObjectTable::Entry& pool);
    // Whether the answer to a read that did not wait for the work's fence may be what a new pool holds.
    bool may_be_uninitialized(const Read& read) const;
    // Turns the last answer into a delivery, with a second read if it does not say enough.
    void deliver(const Read& read, const ObjectTable::Entry& pool, Delivery& delivery);

  private:
    // The queries from `first_part` on get a call of their own.
    static ReadData get(const Read& read, const ObjectTable::Entry& pool, const ResultLayout& layout,
                        uint32_t first_part, std::vector<uint8_t>& memory);

    ReadData own_;
    std::vector<uint8_t> own_memory_, second_memory_;
};

}  // namespace vkreplay::replay
