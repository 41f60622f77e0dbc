// Uploads are stored once by their content, and read back as they were written.
#include <gtest/gtest.h>

#include <random>

#include "format/container/trace_reader.hpp"
#include "format/container/trace_writer.hpp"
#include "format/schema/errors.hpp"
#include "tests/unit/scratch_file.hpp"

namespace vkreplay {
namespace {

using Asset = std::vector<uint8_t>;
constexpr size_t mebibyte = 1 << 20;

// Each byte is one of `values`.
Asset make_asset(uint32_t seed, size_t size, uint32_t values = 256) {
    std::mt19937_64 random(seed);
    Asset asset(size);
    uint64_t bits = 0;
    for (size_t i = 0; i < size; ++i, bits >>= 8U) {
        if (i % 8 == 0) bits = random();
        asset[i] = static_cast<uint8_t>((bits & 255U) % values);
    }
    return asset;
}

// In records of `step` bytes, as the layer writes them.
void write_uploads(const ScratchFile& trace, const std::vector<const Asset*>& assets, size_t step = 60001) {
    TraceWriter writer(trace.file(), 1);
    for (const Asset* asset : assets) {
        for (size_t offset = 0; offset < asset->size(); offset += step) {
            const auto size = static_cast<uint32_t>(std::min(step, asset->size() - offset));
            writer.write(args::HostWrite{nullptr, size, offset, asset->data() + offset});
        }
        writer.write(args::vkCmdDraw{});
    }
    writer.finish(true);
}

std::vector<Asset> read_uploads(TraceReader& reader) {
    std::vector<Asset> assets;
    Asset next;
    while (const Call* call = reader.next()) {
        if (call->command == Cmd::vkCmdDraw) {
            assets.push_back(std::exchange(next, {}));
            continue;
        }
        const auto& write = call->as<args::HostWrite>();
        EXPECT_EQ(write.offset, next.size());
        next.resize(next.size() + write.size);
        std::memcpy(&next[next.size() - write.size], write.pData, write.size);
    }
    return assets;
}

void expect_uploads(const ScratchFile& trace, const std::vector<const Asset*>& assets) {
    TraceReader reader(trace.path());
    const std::vector<Asset> read = read_uploads(reader);
    ASSERT_EQ(read.size(), assets.size());
    for (size_t i = 0; i < read.size(); ++i) EXPECT_TRUE(read[i] == *assets[i]) << "upload " << i;
    EXPECT_TRUE(reader.complete()) << reader.warning();
}

TEST(Pieces, AnUploadThatComesAgainBeyondTheWindowIsStoredOnce) {
    const Asset first = make_asset(1, 5 * mebibyte + 3, 40);
    const Asset between = make_asset(2, 17 * mebibyte + 1);
    const ScratchFile once, twice;
    write_uploads(once, {&first, &between});
    write_uploads(twice, {&first, &between, &first});
    expect_uploads(twice, {&first, &between, &first});
    EXPECT_LT(once.file().size(), between.size() + first.size() * 7 / 10);
    EXPECT_LT(twice.file().size() - once.file().size(), first.size() / 10);
}

TEST(Pieces, AnyMixOfDataIsReadBackWhole) {
    std::mt19937 random(3);
    std::vector<Asset> kinds;
    for (const uint32_t values : {1, 2, 40, 256}) {
        for (const size_t size : {100, 70'000, 700'000}) kinds.push_back(make_asset(random(), size, values));
    }
    for (const size_t step : {997, 60001, 700'000}) {
        std::vector<const Asset*> order(40);
        std::generate(order.begin(), order.end(), [&] { return &kinds[random() % kinds.size()]; });
        const ScratchFile trace;
        write_uploads(trace, order, step);
        expect_uploads(trace, order);
    }
}

TEST(Pieces, SeveralThreadsWriteWhatOneDoes) {
    const Asset asset = make_asset(4, mebibyte, 40);
    PieceWriter one(1), three(3);
    ASSERT_TRUE(one.cut(asset));
    ASSERT_TRUE(three.cut(asset));
    EXPECT_TRUE(std::ranges::equal(one.place(100).frame, three.place(100).frame));
}

TEST(Pieces, ATraceThatIsCutOffKeepsTheUploadsBefore) {
    const Asset first = make_asset(5, mebibyte), second = make_asset(6, 4 * mebibyte);
    const ScratchFile trace;
    write_uploads(trace, {&first, &second});
    trace.file().truncate(trace.file().size() - mebibyte / 2);
    TraceReader reader(trace.path());
    EXPECT_TRUE(read_uploads(reader) == std::vector<Asset>(1, first));
    EXPECT_EQ(reader.source().damage(), "it is cut off");
}

TEST(Pieces, ACorruptOneIsRefusedByAReaderThatWantsIt) {
    for (const uint32_t values : {40, 256}) {
        const Asset asset = make_asset(7, 6 * mebibyte, values);
        const ScratchFile trace;
        write_uploads(trace, {&asset});
        trace.file().write_at(trace.file().size() * 3 / 4, bytes_at("not the same", 12));
        TraceReader whole(trace.path());
        EXPECT_NE(message_of<BadTrace>([&] { read_uploads(whole); }).find("is corrupt"), std::string::npos);

        TraceReader calls_only(trace.path());
        calls_only.leave_out_uploads();
        while (const Call* call = calls_only.next()) {
            if (call->command != Cmd::HostWrite) continue;
            EXPECT_EQ(call->as<args::HostWrite>().pData, nullptr);
        }
        EXPECT_TRUE(calls_only.complete());
    }
}

// Compressed, raw, repeated and kept pieces, as version 2 first wrote them.
TEST(Pieces, TheGoldenTraceHoldsItsUploads) {
    std::vector<Asset> expected;
    for (int round = 0; round < 12; ++round) {
        expected.push_back(make_asset(9, 26'000, 16));
        expected.push_back(make_asset(10, 14'000));
    }
    expected.push_back(make_asset(11, 300'000, 1));
    TraceReader reader(GOLDEN_FOLDER "/uploads_in_pieces.vkcap");
    EXPECT_TRUE(read_uploads(reader) == expected);
    EXPECT_TRUE(reader.complete()) << reader.warning();
}

TEST(Pieces, RepeatsStayWithinTheReadersLimit) {
    const Asset asset = make_asset(8, 16 << 10);
    Asset repeated;
    for (int i = 0; i < 64; ++i) repeated.insert(repeated.end(), asset.begin(), asset.end());
    const ScratchFile trace;
    write_uploads(trace, std::vector<const Asset*>(20, &repeated));
    TraceReader reader(trace.path());
    EXPECT_EQ(read_uploads(reader).size(), 20U);
    EXPECT_LE(reader.source().unpacked_size(), trace.file().size() * wire::max_unpack_ratio);
}

}  // namespace
}  // namespace vkreplay
