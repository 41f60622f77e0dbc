// The order in which the journal's merger puts the records of several threads.
#include "format/container/journal/merger.hpp"

#include <gtest/gtest.h>

#include <list>
#include <random>

#include "format/container/trace_reader.hpp"
#include "tests/unit/scratch_file.hpp"

namespace vkreplay::journal {
namespace {

// A segment that a test fills. Each call is told from the others by a tag.
class TestSegment {
  public:
    explicit TestSegment(ThreadId thread) : segment(new(memory_.data()) Segment{memory_.size()}) {
        segment->thread = thread;
    }

    TestSegment& numbered(uint64_t number, uint32_t tag, std::optional<uint64_t> entered = {}) {
        put_number(Cmd::none, key_of(number));
        if (entered) put_number(entered_command, *entered);
        return put(Cmd::vkResetQueryPool, Encoder().encode(args::vkResetQueryPool{.firstQuery = tag}));
    }
    TestSegment& recorded_after(uint64_t number, uint32_t tag) {
        put_number(Cmd::none, key_after(number));
        return put(Cmd::vkCmdDraw, Encoder().encode(args::vkCmdDraw{.firstVertex = tag}));
    }
    TestSegment& fence(uint64_t number) {
        return put_number(Cmd::none, key_of(number)).put(fence_command, {});
    }

  private:
    TestSegment& put_number(Cmd command, uint64_t number) {
        return put(command, bytes_at(&number, sizeof number));
    }
    TestSegment& put(Cmd command, Bytes bytes) {
        uint8_t* place = segment->records() + segment->committed;
        store(place, Record{command, 0, static_cast<uint32_t>(bytes.size())});
        copy_bytes(place + sizeof(Record), bytes.data(), bytes.size());
        segment->committed += sizeof(Record) + bytes.size();
        return *this;
    }

    Mapping memory_{header_size};

  public:
    Segment* const segment;
};

class MergerTest : public testing::Test {
  protected:
    using Tags = std::vector<uint64_t>;
    // Stands for an Overlap note, plus its count of calls.
    static constexpr uint64_t overlap = 1'000'000;

    TestSegment& segment_of(ThreadId thread) {
        TestSegment& added = segments.emplace_back(thread);
        merger.add(added.segment, 0);
        return added;
    }

    Tags written() {
        writer.finish(true);
        Tags tags;
        TraceReader reader(file.path());
        while (const Call* call = reader.next()) {
            if (call->command == Cmd::vkResetQueryPool)
                tags.push_back(call->as<args::vkResetQueryPool>().firstQuery);
            if (call->command == Cmd::vkCmdDraw) tags.push_back(call->as<args::vkCmdDraw>().firstVertex);
            if (call->command == Cmd::Overlap) tags.push_back(overlap + call->as<args::Overlap>().calls);
        }
        return tags;
    }

    Tags merged(uint64_t last = UINT64_MAX, bool skip_gaps = false) {
        EXPECT_FALSE(merger.merge(writer, last, skip_gaps));
        return written();
    }

    const ScratchFile file;
    TraceWriter writer{file.file(), uint64_t{1}};
    std::list<TestSegment> segments;
    Merger merger;
};

TEST_F(MergerTest, CommandsGoBetweenTheNumberTheyReadAndTheNext) {
    segment_of(0).numbered(1, 10).numbered(3, 40);
    segment_of(1).recorded_after(1, 20).numbered(2, 30).recorded_after(3, 50);
    EXPECT_EQ(merged(), (Tags{10, 20, 30, 40, 50}));
}

TEST_F(MergerTest, AFenceOrdersTwoThreadsCommandsAndLeavesNoCall) {
    segment_of(0).fence(2).recorded_after(2, 30);
    segment_of(1).numbered(1, 10).recorded_after(1, 20);
    EXPECT_EQ(merged(), (Tags{10, 20, 30}));
    EXPECT_EQ(merger.merged_number(), 2U);
}

TEST_F(MergerTest, WaitsForANumberThatIsTakenAndNotCommitted) {
    segment_of(0).numbered(1, 10).recorded_after(2, 30).numbered(3, 40);
    TestSegment& late = segment_of(1);
    EXPECT_EQ(merged(), Tags{10});
    late.numbered(2, 20);
    EXPECT_EQ(merged(), (Tags{10, 20, 30, 40}));
}

TEST_F(MergerTest, SkipsAGapAfterACrashAndStopsAtTheLastNumber) {
    segment_of(0).numbered(1, 10).numbered(3, 30).recorded_after(3, 35).numbered(4, 40);
    EXPECT_EQ(merged(3, true), (Tags{10, 30, 35}));
}

TEST_F(MergerTest, NotesTheCallsThatAWaitOverlapped) {
    segment_of(0).numbered(1, 10).numbered(4, 40, 1).numbered(5, 50, 4);
    segment_of(1).numbered(2, 20).numbered(3, 30);
    EXPECT_EQ(merged(), (Tags{10, 20, 30, overlap + 2, 40, 50}));
}

TEST_F(MergerTest, ANewMergerGoesOnFromTheCheckpoint) {
    Segment* segment = segment_of(0).numbered(1, 10).numbered(2, 20).numbered(3, 30).segment;
    merger.merge(writer, 2, false);
    merger.note_progress(1);
    merger = Merger();
    merger.add(segment, segment->consumed[1]);
    EXPECT_EQ(merged(UINT64_MAX, true), (Tags{10, 20, 30}));
}

TEST_F(MergerTest, GivesBackOnlySealedSegmentsThatAreWhollyMerged) {
    Segment* done = segment_of(0).numbered(1, 10).segment;
    Segment* ahead = segment_of(0).numbered(3, 30).segment;
    segment_of(1).numbered(2, 20);
    merger.seal(done);
    merger.seal(ahead);
    merger.merge(writer, 2, false);
    EXPECT_EQ(merger.take_finished(), std::vector{done});
    merger.merge(writer, 3, false);
    EXPECT_EQ(merger.take_finished(), std::vector{ahead});
}

TEST_F(MergerTest, RefusesARecordThatRunsPastItsSegment) {
    segment_of(0).numbered(1, 10).segment->committed -= 4;
    EXPECT_THROW(merger.merge(writer, 1, false), BadTrace);
}

TEST_F(MergerTest, RestoresARandomOrderWhateverTheMomentsOfMerging) {
    std::mt19937 random(1);
    std::vector<TestSegment*> current;
    for (ThreadId thread = 0; thread < 4; ++thread) current.push_back(&segment_of(thread));
    Tags expected;
    for (uint32_t number = 1; number <= 2000; ++number) {
        const auto thread = static_cast<ThreadId>(random() % current.size());
        if (random() % 20 == 0) {
            merger.seal(current[thread]->segment);
            current[thread] = &segment_of(thread);
        }
        current[thread]->numbered(number, static_cast<uint32_t>(expected.emplace_back(2 * number)));
        if (random() % 2 == 0)
            current[random() % current.size()]->recorded_after(
                number, static_cast<uint32_t>(expected.emplace_back(2 * number + 1)));
        if (random() % 10 != 0) continue;
        merger.merge(writer, number - random() % std::min(number, 30U), false);
        merger.take_finished();
    }
    EXPECT_EQ(merged(), expected);
}

}  // namespace
}  // namespace vkreplay::journal
