// Each way of finding written pages, on this kernel.
#include "common/os/watched_memory.hpp"

#include <gtest/gtest.h>

#include <atomic>
#include <cstring>
#include <thread>

namespace vkreplay::os {
namespace {

using Method = WatchedMemory::Method;

class WatchedPages : public testing::TestWithParam<Method> {
  protected:
    static constexpr size_t page_count = 64;

    std::vector<size_t> look() {
        const auto start = reinterpret_cast<uint64_t>(memory.data());
        std::vector<Range> written;
        memory.take_written(Range::sized(start, page_count * page_size()), written);
        IntervalSet once;
        for (const Range range : written) once.add(range);
        std::vector<size_t> pages;
        once.for_each([&](Range range) {
            for (uint64_t at = range.begin; at < range.end; at += page_size())
                pages.push_back((at - start) / page_size());
        });
        return pages;
    }

    PageWatcher watcher;
    WatchedMemory memory{watcher, page_count* page_size(), GetParam()};
};

TEST_P(WatchedPages, AreThoseThatWereTouched) {
    memory.data()[3 * page_size()] = 1;
    memory.data()[40 * page_size() + 7] = 2;
    EXPECT_EQ(look(), (std::vector<size_t>{3, 40}));
    EXPECT_EQ(memory.quiet_data()[40 * page_size() + 7], 2);
    memory.data()[3 * page_size()] = 3;
    EXPECT_EQ(look(),
              (memory.method() == Method::touched ? std::vector<size_t>{3, 40} : std::vector<size_t>{3}));
}

TEST_P(WatchedPages, IncludeEveryWriteOfAnotherThread) {
    std::vector<uint8_t> copy(page_count * page_size());
    std::atomic<bool> done{false};
    const std::jthread writer([&] {
        for (size_t i = 0; i < copy.size(); i += 61)
            std::atomic_ref(memory.data()[i * 4099 % copy.size()]) = 1;
        done = true;
    });
    for (bool last = false; !last;) {
        last = done;
        for (const size_t page : look())
            std::memcpy(&copy[page * page_size()], memory.quiet_data() + page * page_size(), page_size());
    }
    EXPECT_EQ(std::memcmp(copy.data(), memory.data(), copy.size()), 0);
}

INSTANTIATE_TEST_SUITE_P(Methods, WatchedPages,
                         testing::Values(Method::write_protection, Method::unmapping, Method::touched));

TEST(WatchedMemory, FallsBackOnUnmappingUnlessPagesMayBeSwapped) {
    PageWatcher denied(false);
    EXPECT_EQ(WatchedMemory(denied, 1 << 20, Method::write_protection).method(),
              may_swap() ? Method::touched : Method::unmapping);
}

}  // namespace
}  // namespace vkreplay::os
