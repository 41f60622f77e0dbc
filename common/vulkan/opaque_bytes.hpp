// The descriptors and shader group handles that a driver has returned. No two runs need share them, so a
// comparison of memory first masks them wherever the program has put them.
#pragma once

#include "common/bytes/byte_finder.hpp"
#include "format/schema/reflection.hpp"

namespace vkreplay {

// Whether bytes have too many other than zero to turn up by chance. An address has about as many.
bool is_distinctive(Bytes bytes);

class OpaqueBytes {
  public:
    static bool are_returned_by(Cmd canonical);

    // Of a call that has returned. Those that could be ordinary numbers are left out.
    void add(Cmd canonical, const void* arguments, uint32_t meaning = 0);
    // Leaves of each only its meaning, followed by zeros. `bytes` start at a multiple of four.
    void mask(std::span<uint8_t> bytes) const;

  private:
    ByteFinder<uint32_t> known_;
};

}  // namespace vkreplay
