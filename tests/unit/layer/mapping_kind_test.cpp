// The decision whether a mapping is ordinary memory, which alone may be write-protected.
#include "common/os/mapping_kind.hpp"

#include <gtest/gtest.h>

#include <fstream>
#include <string>
#include <vector>

namespace vkreplay::os {
namespace {

// Entries for a heap, a shared file, and three kinds of DRM mapping.
constexpr std::string_view sample_smaps = R"(1000-3000 rw-p 00000000 00:00 0     [heap]
Size:                  8 kB
Anonymous:             8 kB
VmFlags: rd wr mr mw me ac
3000-5000 rw-s 00000000 00:01 1027  /memfd:pf io mm (deleted)
FilePmdMapped:         0 kB
VmFlags: rd wr sh mr mw me ms
5000-6000 rw-s 100000000 00:05 190  /dev/dri/card0
VmFlags: rd wr sh mr mw me ms pf io de dd 
6000-7000 rw-s 100100000 00:05 190  /dev/dri/card0
VmFlags: rd wr sh mr mw me ms de dd mm
7000-8000 rw-s 100200000 00:05 190  /dev/dri/card0
VmFlags: rd wr sh mr mw me ms io
9000-a000 rw-p 00000000 00:00 0
VmFlags: rd wr mr mw me ac
b000-c000 rw-p 00000000 00:00 0
VmFlags: rd wr mr mw me ac
c000-d000 rw-p 00000000 00:00 0
Size:                  4 kB
)";

MappingKind kind_in(std::string_view text, Range addresses) {
    // Pieces that end within lines, as reads do.
    return mapping_kind(addresses, [&] {
        const std::string_view piece = text.substr(0, 7);
        text.remove_prefix(piece.size());
        return piece;
    });
}

TEST(MappingKind, IsOrdinaryOnlyIfEveryPartIs) {
    EXPECT_EQ(kind_in(sample_smaps, {0x1800, 0x2000}), MappingKind::ordinary);
    EXPECT_EQ(kind_in(sample_smaps, {0x2000, 0x5000}), MappingKind::ordinary);
    EXPECT_EQ(kind_in(sample_smaps, {0x9000, 0xa000}), MappingKind::ordinary);
    EXPECT_EQ(kind_in(sample_smaps, {0x2000, 0x5001}), MappingKind::device);
    for (const uint64_t page : {0x5000, 0x6000, 0x7000})
        EXPECT_EQ(kind_in(sample_smaps, Range::sized(page, 0x1000)), MappingKind::device) << page;
}

TEST(MappingKind, IsUnknownWhereProcDoesNotSay) {
    EXPECT_EQ(kind_in("", {0x1000, 0x2000}), MappingKind::unknown);
    EXPECT_EQ(kind_in(sample_smaps, {0x9000, 0xc000}), MappingKind::unknown);
    EXPECT_EQ(kind_in(sample_smaps, {0xc000, 0xd000}), MappingKind::unknown);
}

// Every process has a mapping with the flags of a GPU's: the kernel's page of clock data.
TEST(MappingKind, AgreesWithThisKernel) {
    const std::vector<char> heap(1 << 20);
    EXPECT_EQ(mapping_kind(Range::sized(reinterpret_cast<uint64_t>(heap.data()), heap.size())),
              MappingKind::ordinary);
    std::ifstream maps("/proc/self/maps");
    std::string line;
    while (std::getline(maps, line) && !line.ends_with("[vvar]")) {
    }
    ASSERT_TRUE(line.ends_with("[vvar]"));
    EXPECT_EQ(mapping_kind(Range::sized(std::stoull(line, nullptr, 16), 1)), MappingKind::device);
}

}  // namespace
}  // namespace vkreplay::os
