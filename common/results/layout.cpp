#include "common/results/layout.hpp"

#include <bit>

#include "common/text/text.hpp"
#include "format/schema/catalog.hpp"
#include "format/schema/chain.hpp"

namespace vkreplay {

namespace {

// Provisional in the oldest headers that the project builds with.
constexpr int32_t video_encode_feedback = 1000299000;

// VK_QUERY_TYPE_TRANSFORM_FEEDBACK_STREAM_EXT gives transform_feedback_stream.
std::string plain_name(std::string_view name, std::string_view prefix) {
    if (name.starts_with(prefix)) name.remove_prefix(prefix.size());
    for (const std::string_view suffix : {"_EXT", "_KHR", "_HUAWEI", "_BIT"}) {
        if (name.ends_with(suffix)) name.remove_suffix(suffix.size());
    }
    std::string out(name);
    for (char& letter : out)
        letter = letter >= 'A' && letter <= 'Z' ? static_cast<char>(letter - 'A' + 'a') : letter;
    return out;
}

}  // namespace

PoolShape::PoolShape(const VkQueryPoolCreateInfo& info)
    : type(load<int32_t>(&info.queryType)), count(info.queryCount) {
    switch (type) {
        case VK_QUERY_TYPE_PIPELINE_STATISTICS:
            statistics = info.pipelineStatistics;
            values = static_cast<uint32_t>(std::popcount(statistics));
            break;
        case VK_QUERY_TYPE_TRANSFORM_FEEDBACK_STREAM_EXT: values = 2; break;
        case VK_QUERY_TYPE_RESULT_STATUS_ONLY_KHR: values = 0; break;
        case VK_QUERY_TYPE_PERFORMANCE_QUERY_KHR: {
            const auto* counters = find_link<VkQueryPoolPerformanceCreateInfoKHR>(
                info.pNext, VK_STRUCTURE_TYPE_QUERY_POOL_PERFORMANCE_CREATE_INFO_KHR);
            values =
                counters != nullptr && counters->pCounterIndices != nullptr ? counters->counterIndexCount : 0;
            break;
        }
        case video_encode_feedback: values = 2;
#ifdef VK_KHR_video_encode_queue
            if (const auto* feedback = find_link<VkQueryPoolVideoEncodeFeedbackCreateInfoKHR>(
                    info.pNext, VK_STRUCTURE_TYPE_QUERY_POOL_VIDEO_ENCODE_FEEDBACK_CREATE_INFO_KHR)) {
                values = static_cast<uint32_t>(std::popcount(feedback->encodeFeedbackFlags));
            }
#endif
            break;
        default: break;
    }
}

VkQueryPipelineStatisticFlags PoolShape::statistic(uint32_t index) const {
    uint32_t bits = statistics;
    for (; index != 0 && bits != 0; --index) bits &= bits - 1;
    return bits & ~(bits - 1);
}

std::string PoolShape::value_name(uint32_t index) const {
    if (type == VK_QUERY_TYPE_TRANSFORM_FEEDBACK_STREAM_EXT) return index == 0 ? "written" : "needed";
    if (type != VK_QUERY_TYPE_PIPELINE_STATISTICS) return "";
    static const EnumType& names = enum_type("VkQueryPipelineStatisticFlagBits");
    return plain_name(names.text(statistic(index)), "VK_QUERY_PIPELINE_STATISTIC_");
}

bool PoolShape::forbids_availability() const {
    return type == VK_QUERY_TYPE_PERFORMANCE_QUERY_KHR || type == VK_QUERY_TYPE_PERFORMANCE_QUERY_INTEL;
}

std::string query_type_name(int32_t type) {
    switch (type) {
        case VK_QUERY_TYPE_TRANSFORM_FEEDBACK_STREAM_EXT: return "transform_feedback";
        case VK_QUERY_TYPE_PERFORMANCE_QUERY_KHR: return "performance";
        case video_encode_feedback: return "video_encode_feedback";
        default: {
            static const EnumType& names = enum_type("VkQueryType");
            return plain_name(names.text(static_cast<uint64_t>(type)), "VK_QUERY_TYPE_");
        }
    }
}

ResultLayout::ResultLayout(const PoolShape& pool, VkQueryResultFlags result_flags, uint64_t result_stride)
    : flags(result_flags), values(pool.values), stride(result_stride) {
    // Each performance counter is a union of eight bytes, whatever the flags say.
    if (has(VK_QUERY_RESULT_64_BIT) || pool.type == VK_QUERY_TYPE_PERFORMANCE_QUERY_KHR) word = 8;
}

ResultLayout ResultLayout::packed(const PoolShape& pool, VkQueryResultFlags flags) {
    ResultLayout layout(pool, flags, 0);
    layout.stride = layout.query_size();
    return layout;
}

uint64_t ResultLayout::span(uint32_t queries) const {
    if (queries == 0) return 0;
    const bool overflows = queries > 1 && stride > (UINT64_MAX - query_size()) / (queries - 1);
    return overflows ? UINT64_MAX : (queries - 1) * stride + query_size();
}

uint32_t ResultLayout::fitting(uint32_t queries, uint64_t size) const {
    if (size < query_size()) return 0;
    if (stride == 0) return queries;
    return static_cast<uint32_t>(
        std::min<uint64_t>(queries, std::min<uint64_t>((size - query_size()) / stride, UINT32_MAX) + 1));
}

VkQueryResultFlags tap_flags(const PoolShape& pool, VkQueryResultFlags program_flags) {
    if (pool.forbids_availability() || (program_flags & VK_QUERY_RESULT_WITH_STATUS_BIT_KHR) != 0)
        return program_flags;
    return program_flags | VK_QUERY_RESULT_WITH_AVAILABILITY_BIT;
}

}  // namespace vkreplay
