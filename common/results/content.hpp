// A content is a frame, a readback or an attachment: bytes that the device wrote, at one point of a trace.
#pragma once

#include <vulkan/vulkan_core.h>

#include <string>
#include <vector>

#include "common/bytes/interval_set.hpp"
#include "format/schema/ids.hpp"

namespace vkreplay {

// In the search for a first difference, any buffer counts as a readback and any image as an attachment.
enum class ContentSource : uint8_t { frame, readback, attachment };
const char* source_name(ContentSource source);

// Why a content cannot be compared.
enum class ContentProblem : uint8_t {
    none,
    by_policy,
    other_device,
    other_layout,
    only_holes,
    checksum_only,
    unreadable,
    too_large,
    varied_when_saved,
    one_sided,
    count
};
// A key for JSON, and the end of a sentence that starts "not comparable:".
const char* reason_key(ContentProblem problem);
const char* reason_text(ContentProblem problem);

// The part of a content's description that can be copied as bytes.
struct ContentFacts {
    bool is_image() const { return source != ContentSource::readback; }

    ContentSource source = ContentSource::frame;
    ContentProblem problem = ContentProblem::none;
    // The present, the call that begins the pass, or the last command that may have written it.
    CallIndex call = no_call;
    CallIndex submit = no_call;
    // It was read in the middle of a pass, right after `call`.
    bool cut = false;
    // Counts presents from 1; zero for other sources.
    uint64_t frame = 0;
    // The image or the buffer.
    ObjectId object = ObjectId::null;
    // Of a readback: where it starts in the buffer, and whether it is the memory of a linear image.
    uint64_t offset = 0;
    bool linear_image = false;

    // Of an image. Its texels are tightly packed, layer after layer, in the format that a copy gives.
    VkFormat format = VK_FORMAT_UNDEFINED;
    uint32_t width = 0;
    uint32_t height = 0;
    uint32_t layers = 0;
    uint32_t samples = 1;
    // Its alpha means nothing, and has been cleared.
    bool opaque = false;

    uint64_t size = 0;
    uint64_t checksum = 0;
};

struct Content : ContentFacts {
    // Such as "640x480 B8G8R8A8_UNORM" or "256 bytes".
    std::string shape() const;
    // For a user: `attachment: depth of image 12 "shadows"`.
    std::string subject() const;
    // Stands for the key and the checksum together.
    uint64_t fingerprint() const;

    // What finds it in another replay of the trace, in the words with which its line in a baseline starts.
    std::string key;
    // The object's debug name, and the open debug labels.
    std::string name;
    std::vector<std::string> labels;
    // Bytes of a readback that are never compared, such as timestamps and the padding of rows.
    std::vector<Range> holes;
};

std::string frame_key(CallIndex present, uint32_t swapchain_index);
// For a DeviceWrite note that has the index of this call.
std::string device_write_key(CallIndex next_call, ObjectId memory, uint64_t offset);

}  // namespace vkreplay
