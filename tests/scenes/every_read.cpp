// Each type of query, read in every way. The program holds each read against what its queries truly hold, and
// prints a line "TYPE SOURCE FIRST-QUERY" for each that is wrong.
#include <algorithm>
#include <array>
#include <cstdio>
#include <cstring>

#include "tests/scenes/stage.hpp"

#include "two_streams.geom.h"

namespace scenes {
namespace {

struct QueryKind {
    // As `vkreplay results` has it.
    const char* name;
    VkQueryType type;
    uint32_t values;
};

constexpr QueryKind query_kinds[] = {
    {"occlusion", VK_QUERY_TYPE_OCCLUSION, 1},
    {"timestamp", VK_QUERY_TYPE_TIMESTAMP, 1},
    {"pipeline_statistics", VK_QUERY_TYPE_PIPELINE_STATISTICS, 2},
    {"transform_feedback", VK_QUERY_TYPE_TRANSFORM_FEEDBACK_STREAM_EXT, 2},
    {"primitives_generated", VK_QUERY_TYPE_PRIMITIVES_GENERATED_EXT, 1},
};

// Each way has three queries and one destination of its own.
constexpr uint32_t queries_of_way = 3, way_count = 128;
constexpr size_t way_room = 256;
constexpr uint8_t untouched = 0x5A;
// The faulty layer spares reads with this stride.
constexpr size_t true_stride = 256;
using WayBytes = std::array<uint8_t, way_room>;

// One way of reading, by the bits of its index.
struct Way {
    bool copied() const { return index & 1; }
    bool wide() const { return index & 2; }
    bool padded() const { return index & 4; }
    size_t offset() const { return index & 8 ? 24 : 0; }
    bool waits() const { return index & 16; }
    bool has_availability() const { return index & 32; }
    bool partial() const { return index & 64; }
    // Half of the copies, and of those with any one property.
    bool device_local() const { return copied() && __builtin_parity(index); }

    uint32_t first() const { return index * queries_of_way; }
    // Where the program can tell, the middle query is only reset.
    bool is_written(uint32_t query) const { return query != 1 || waits() || !has_availability(); }
    size_t word() const { return wide() ? 8 : 4; }
    size_t size() const { return (kind.values + (has_availability() ? 1 : 0)) * word(); }
    size_t stride() const { return size() + (padded() ? 16 : 0); }
    size_t place(uint32_t query, uint32_t value) const {
        return offset() + query * stride() + value * word();
    }
    VkQueryResultFlags flags() const {
        return (wide() ? k64 : 0) | (waits() ? wait_flag : 0) | (has_availability() ? availability_flag : 0) |
               (partial() ? VkQueryResultFlags{VK_QUERY_RESULT_PARTIAL_BIT} : 0);
    }

    const QueryKind& kind;
    uint32_t index;
};

// `truth` has the way's three queries, with 64 bits and `true_stride`.
bool is_right(const Way& way, WayBytes got, const uint64_t* truth) {
    const auto take = [&](uint32_t query, uint32_t value) {
        uint64_t word = 0;
        std::memcpy(&word, &got[way.place(query, value)], way.word());
        std::memset(&got[way.place(query, value)], untouched, way.word());
        return word;
    };
    bool right = true;
    for (uint32_t query = 0; query < queries_of_way; ++query) {
        const bool written = way.is_written(query);
        for (uint32_t value = 0; value < way.kind.values; ++value) {
            const uint64_t word = take(query, value), held = truth[query * true_stride / 8 + value];
            const bool narrowed =
                !way.wide() && held > UINT32_MAX && (word == UINT32_MAX || word == (held & UINT32_MAX));
            right = right && (!written || word == held || narrowed);
        }
        if (way.has_availability()) {
            const uint64_t word = take(query, way.kind.values);
            right = right && (word != 0) == written && (word & 0xFF) != untouched;
        }
        // lavapipe clears the padding of a query that it copies as unavailable.
        if (!written && way.copied()) std::memset(&got[way.place(query, 0)], untouched, way.stride());
    }
    return right && std::count(got.begin(), got.end(), untouched) == way_room;
}

class EveryRead {
  public:
    EveryRead(const Stage& stage, const QueryKind& kind) : stage_(stage), kind_(kind) {
        if (kind.type == VK_QUERY_TYPE_TRANSFORM_FEEDBACK_STREAM_EXT)
            streams_ = stage.canvas.pipeline({.geometry = two_streams_geom});
    }

    // Returns whether all ways were right.
    bool run() {
        const uint32_t ways = kind_.type == VK_QUERY_TYPE_TIMESTAMP ? way_count / 2 : way_count;
        vkResetQueryPool(stage_, pool_, 0, ways * queries_of_way);
        Commands copies(stage_);
        for (uint32_t index = 0; index < ways; ++index) {
            const Way way{kind_, index};
            got_[index].fill(untouched);
            way.copied() ? copy(copies, way) : read(way);
        }
        barrier(copies);
        stage_.run(copies.finish());

        Words truth(ways * queries_of_way * true_stride / 8);
        expect(vkGetQueryPoolResults(stage_, pool_, 0, ways * queries_of_way, truth.size() * 8, truth.data(),
                                     true_stride, k64) >= 0);
        bool all_right = true;
        for (uint32_t index = 0; index < ways; ++index) {
            const Way way{kind_, index};
            const WayBytes& got = way.copied() ? gathered_.at<WayBytes>(index * way_room) : got_[index];
            if (is_right(way, got, &truth[way.first() * true_stride / 8]) && !wrong_code_[index]) continue;
            std::printf("%s %s %u\n", kind_.name, way.copied() ? "copy" : "host", way.first());
            all_right = false;
        }
        return all_right;
    }

  private:
    // No two queries of a way, and no way but the first, hold what the first way's do.
    void write_query(VkCommandBuffer commands, uint32_t query) const {
        if (kind_.type == VK_QUERY_TYPE_TIMESTAMP)
            return vkCmdWriteTimestamp(commands, all_commands_stage, pool_, query);
        const bool feedback = kind_.type == VK_QUERY_TYPE_TRANSFORM_FEEDBACK_STREAM_EXT;
        kit::Canvas::bind(commands, feedback ? streams_ : stage_.canvas.plain_pipeline(), {0, 0, 2, 2});
        vkCmdBeginQuery(commands, pool_, query,
                        kind_.type == VK_QUERY_TYPE_OCCLUSION ? VK_QUERY_CONTROL_PRECISE_BIT : 0);
        if (feedback) {
            const VkBuffer buffers[] = {stream_output_, stream_output_};
            const VkDeviceSize offsets[] = {0, 16}, sizes[] = {16, 16};
            KIT_FUNCTION(stage_, vkCmdBindTransformFeedbackBuffersEXT)(commands, 0, 2, buffers, offsets,
                                                                       sizes);
            KIT_FUNCTION(stage_, vkCmdBeginTransformFeedbackEXT)(commands, 0, 0, nullptr, nullptr);
        }
        vkCmdDraw(commands, 6, query % queries_of_way + (query < queries_of_way ? 1 : 4), 0, 0);
        if (feedback) KIT_FUNCTION(stage_, vkCmdEndTransformFeedbackEXT)(commands, 0, 0, nullptr, nullptr);
        vkCmdEndQuery(commands, pool_, query);
    }

    void write_queries(VkCommandBuffer commands, const Way& way) const {
        stage_.canvas.begin(commands);
        for (uint32_t query = 0; query < queries_of_way; ++query) {
            if (way.is_written(query)) write_query(commands, way.first() + query);
        }
        vkCmdEndRenderPass(commands);
    }

    void read(const Way& way) {
        Commands commands(stage_);
        write_queries(commands, way);
        const auto fence = stage_.fence();
        stage_.submit(commands.finish(), {.fence = fence});
        if (!way.waits()) stage_.wait(fence);
        WayBytes& got = got_[way.index];
        // lavapipe puts the availability word of an unavailable statistics query in the wrong place.
        if (!way.is_written(1) && kind_.type == VK_QUERY_TYPE_PIPELINE_STATISTICS)
            std::memset(&got[way.place(1, kind_.values)], 0, way.word());
        const VkResult code =
            vkGetQueryPoolResults(stage_, pool_, way.first(), queries_of_way, way_room - way.offset(),
                                  &got[way.offset()], way.stride(), way.flags());
        wrong_code_[way.index] = code != VK_SUCCESS && way.is_written(1);
        stage_.wait(fence);
    }

    void copy(VkCommandBuffer commands, const Way& way) {
        const Buffer& target =
            targets_.emplace_back(stage_, way_room, way.device_local() ? kit::device_local : kit::coherent);
        vkCmdFillBuffer(commands, target, 0, VK_WHOLE_SIZE, untouched * 0x01010101U);
        barrier(commands);
        write_queries(commands, way);
        if (!way.waits()) barrier(commands);
        vkCmdCopyQueryPoolResults(commands, pool_, way.first(), queries_of_way, target, way.offset(),
                                  way.stride(), way.flags());
        barrier(commands);
        const VkBufferCopy all{0, way.index * way_room, way_room};
        vkCmdCopyBuffer(commands, target, gathered_, 1, &all);
    }

    const Stage& stage_;
    const QueryKind& kind_;
    const Owned<VkQueryPool> pool_ =
        stage_.pool(way_count * queries_of_way, kind_.type,
                    VK_QUERY_PIPELINE_STATISTIC_INPUT_ASSEMBLY_VERTICES_BIT |
                        VK_QUERY_PIPELINE_STATISTIC_INPUT_ASSEMBLY_PRIMITIVES_BIT);
    kit::Pipeline streams_;
    const Buffer stream_output_{stage_, 32, kit::device_local,
                                kind_.type == VK_QUERY_TYPE_TRANSFORM_FEEDBACK_STREAM_EXT
                                    ? VkBufferUsageFlags{VK_BUFFER_USAGE_TRANSFORM_FEEDBACK_BUFFER_BIT_EXT}
                                    : kit::any_usage};
    std::vector<Buffer> targets_;
    const Buffer gathered_{stage_, way_count* way_room};
    alignas(8) std::array<WayBytes, way_count> got_{};
    std::array<bool, way_count> wrong_code_{};
};

void read_in_every_way(const Stage& stage, std::span<const QueryKind> kinds) {
    bool all_right = true;
    for (const QueryKind& kind : kinds) all_right = EveryRead(stage, kind).run() && all_right;
    expect(all_right);
}

void every_read_of_core_queries() {
    read_in_every_way(Stage(), std::span(query_kinds).first(2));
}

void every_read() {
    VkPhysicalDevicePrimitivesGeneratedQueryFeaturesEXT generated{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PRIMITIVES_GENERATED_QUERY_FEATURES_EXT, nullptr, VK_TRUE};
    VkPhysicalDeviceTransformFeedbackFeaturesEXT feedback{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_TRANSFORM_FEEDBACK_FEATURES_EXT, &generated, VK_TRUE, VK_TRUE};
    const Stage stage({.extensions = {"VK_EXT_transform_feedback", "VK_EXT_primitives_generated_query"},
                       .features = {.geometryShader = VK_TRUE, .pipelineStatisticsQuery = VK_TRUE},
                       .feature_chain = &feedback});
    read_in_every_way(stage, query_kinds);
}

// Timestamps have half as many ways, as they cannot be partial. The read of the truth compares only the
// queries that were reset, which are a quarter of the ways' middle ones.
constexpr uint64_t results_of_ways(uint64_t ways) {
    return ways * queries_of_way + ways / 4;
}

const Register every_read_scenes{
    {.name = "every_read_of_core_queries",
     .drivers = swiftshader_driver | lavapipe_driver,
     .compared = results_of_ways(way_count * 3 / 2),
     .not_comparable = at_least(1),
     .values = {8},
     .values_are = Values::among_others,
     .run = every_read_of_core_queries},
    {.name = "every_read",
     .drivers = lavapipe_driver,
     .compared = results_of_ways(way_count * 9 / 2),
     .not_comparable = at_least(1),
     .values = {8},
     .values_are = Values::among_others,
     .unvalidated = "it would take too long",
     .run = every_read},
};

}  // namespace
}  // namespace scenes
