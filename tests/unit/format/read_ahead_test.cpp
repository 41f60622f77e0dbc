// A trace that is long enough to be unpacked on a second thread reads as a short one does.
#include <gtest/gtest.h>

#include <random>

#include "format/container/trace_reader.hpp"
#include "format/container/trace_writer.hpp"
#include "tests/unit/scratch_file.hpp"

namespace vkreplay {
namespace {

// One write a chunk, some larger than all that is read ahead. Returns where each chunk ends in the file.
std::vector<uint64_t> write_long_trace(const ScratchFile& trace) {
    std::mt19937 random(1);
    std::vector<uint64_t> ends;
    TraceWriter writer(trace.file(), 1);
    for (uint64_t index = 0; index < 24; ++index) {
        std::vector<uint8_t> data(index % 7 == 6 ? 5 << 20 : (1 << 20) >> (index % 3 * 4), index);
        std::generate_n(data.begin() + 1, 1000, std::ref(random));
        writer.write(args::HostWrite{nullptr, static_cast<uint32_t>(data.size()), index, data.data()});
        writer.write_chunk();
        ends.push_back(writer.checkpoint().file_size);
    }
    writer.finish(true);
    return ends;
}

uint64_t count_writes_in_order(TraceReader& reader) {
    uint64_t count = 0;
    for (const Call* call = nullptr; (call = reader.next()) != nullptr; ++count) {
        const auto& write = call->as<args::HostWrite>();
        const Bytes data = bytes_at(write.pData, write.size);
        EXPECT_EQ(write.offset, count);
        EXPECT_EQ(data.front(), count);
        EXPECT_EQ(data.back(), count);
        EXPECT_EQ(reader.source().damage(), "") << "after " << count << " intact chunks";
    }
    return count;
}

TEST(ReadAhead, ChunksComeWholeAndInOrder) {
    const ScratchFile trace;
    const size_t chunks = write_long_trace(trace).size();
    TraceReader reader(trace.path());
    EXPECT_EQ(count_writes_in_order(reader), chunks);
    EXPECT_TRUE(reader.complete()) << reader.warning();
    EXPECT_EQ(reader.next(), nullptr);
}

TEST(ReadAhead, DamageShowsOnlyWhenItIsReached) {
    const ScratchFile trace;
    const std::vector<uint64_t> ends = write_long_trace(trace);
    for (size_t intact = ends.size() - 1; intact != 0; --intact) {
        trace.file().truncate(ends[intact - 1] + 100);
        TraceReader reader(trace.path());
        EXPECT_EQ(count_writes_in_order(reader), intact);
        EXPECT_EQ(reader.source().damage(), "it is cut off");
    }
}

TEST(ReadAhead, AReaderMayBeDroppedAnywhere) {
    const ScratchFile trace;
    const size_t chunks = write_long_trace(trace).size();
    for (size_t wanted = 0; wanted < chunks; ++wanted) {
        TraceReader reader(trace.path());
        for (size_t i = 0; i <= wanted; ++i) ASSERT_EQ(reader.next()->as<args::HostWrite>().offset, i);
    }
}

}  // namespace
}  // namespace vkreplay
