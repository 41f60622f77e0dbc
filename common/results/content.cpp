#include "common/results/content.hpp"

#include <array>

#include "common/text/text.hpp"
#include "common/vulkan/texels.hpp"
#include "format/schema/wire.hpp"

namespace vkreplay {

namespace {

constexpr std::array<std::pair<const char*, const char*>, static_cast<size_t>(ContentProblem::count)>
    content_problems = {{
        {"none", ""},
        {"contents_by_policy", "the policy ignores them"},
        {"readback_on_other_device",
         "readbacks may differ between devices; a policy can give them a type and a tolerance"},
        {"linear_image_on_other_device", "the bytes of an image compare only on the same device"},
        {"from_queries",
         "all their bytes may stem from query results, or from data that only the driver knows"},
        {"checksum_only", "the checksums differ, but the rule needs the bytes, which were not kept"},
        {"unreadable", "this device or queue cannot copy such an image"},
        {"too_large", "the copies of one replay would take too much memory at once"},
        {"varied_when_saved", "they varied from replay to replay when the baseline was saved"},
        {"one_sided", "only one side has them"},
    }};

}  // namespace

const char* source_name(ContentSource source) {
    constexpr std::array names = {"frame", "readback", "attachment"};
    return names.at(static_cast<size_t>(source));
}

const char* reason_key(ContentProblem problem) {
    return content_problems.at(static_cast<size_t>(problem)).first;
}

const char* reason_text(ContentProblem problem) {
    return content_problems.at(static_cast<size_t>(problem)).second;
}

std::string Content::shape() const {
    if (!is_image()) return fmt::format("{} bytes", size);
    return fmt::format("{}x{}{} {}{}", width, height, layers > 1 ? fmt::format("x{}", layers) : "",
                       short_format_name(format),
                       samples > 1 ? fmt::format(" resolved from {} samples", samples) : "");
}

std::string Content::subject() const {
    if (source == ContentSource::frame) return fmt::format("frame {}", frame);
    const std::string named = name.empty() ? "" : fmt::format(" \"{}\"", name);
    if (source == ContentSource::readback) {
        return fmt::format("readback of {} {}{}{}", linear_image ? "image" : "buffer", object, named,
                           offset != 0 ? fmt::format(" from offset {}", offset) : "");
    }
    const TexelFormat texels(format);
    const char first = texels ? texels.channels()[0].name : 'R';
    const char* aspect = first == 'D' ? "depth" : first == 'S' ? "stencil" : "colour";
    return fmt::format("{} of image {}{}", aspect, object, named);
}

uint64_t Content::fingerprint() const {
    return wire::checksum(key.data(), key.size()) ^ checksum;
}

std::string frame_key(CallIndex present, uint32_t swapchain_index) {
    return fmt::format("frame {}{}", present,
                       swapchain_index != 0 ? fmt::format(" swapchain {}", swapchain_index) : "");
}

std::string device_write_key(CallIndex next_call, ObjectId memory, uint64_t offset) {
    return fmt::format("readback {} memory {} offset {}", next_call, memory, offset);
}

}  // namespace vkreplay
