// The video profiles of a trace, against what the replay's device can do with each.
#include "common/text/text.hpp"
#include "format/schema/catalog.hpp"
#include "format/schema/chain.hpp"
#include "replayer/planning/need_list.hpp"

namespace vkreplay {

namespace {

// With the structs that a driver expects in its chain: those of the profile's codec and of its direction.
std::optional<VkVideoCapabilitiesKHR> video_capabilities(const NeedList& list,
                                                         const VkVideoProfileInfoKHR& profile,
                                                         std::string_view codec) {
    const bool decodes = load<uint32_t>(&profile.videoCodecOperation) < 0x10000;
    const std::string_view direction = decodes ? "VK_KHR_video_decode_queue" : "VK_KHR_video_encode_queue";
    Arena arena;
    VkVideoCapabilitiesKHR answer{VK_STRUCTURE_TYPE_VIDEO_CAPABILITIES_KHR};
    for (const Type* type : struct_types) {
        if (std::string_view(type->extends) != "VkVideoCapabilitiesKHR" ||
            (type->providers != codec && type->providers != direction))
            continue;
        uint8_t* link = arena.zeroed(type->size);
        store(link, type->structure_type);
        prepend_link(&answer, link);
    }
    args::vkGetPhysicalDeviceVideoCapabilitiesKHR question{list.support.physical.handle, &profile, &answer};
    const PFN_vkVoidFunction function = list.driver.vk.spelled(question.id);
    if (function == nullptr) return std::nullopt;
    describe(question.id).invoke(function, &question);
    answer.pNext = nullptr;
    return question.result == VK_SUCCESS ? std::optional(answer) : std::nullopt;
}

void examine_session(NeedList& list, const args::vkCreateVideoSessionKHR& call) {
    const VkVideoSessionCreateInfoKHR& info = *call.pCreateInfo;
    const VkVideoProfileInfoKHR& profile = *info.pVideoProfile;
    const EnumValue* codec =
        enum_type("VkVideoCodecOperationFlagBitsKHR").find(load<uint32_t>(&profile.videoCodecOperation));
    // A codec that the device lacks is named by its extension.
    if (codec == nullptr || !list.support.provides(codec->providers)) return;
    const std::optional<VkVideoCapabilitiesKHR> offered = video_capabilities(list, profile, codec->providers);
    if (!offered) {
        return list.add(
            "format",
            fmt::format("the video profile {} with {} and {}", codec->name,
                        enum_type("VkVideoChromaSubsamplingFlagBitsKHR").text(profile.chromaSubsampling),
                        enum_type("VkVideoComponentBitDepthFlagBitsKHR").text(profile.lumaBitDepth)));
    }
    const auto check = [&](const char* name, uint32_t limit, uint32_t value) {
        if (value > limit) list.add_limit(name, limit, value);
    };
    check("maxCodedExtent.width", offered->maxCodedExtent.width, info.maxCodedExtent.width);
    check("maxCodedExtent.height", offered->maxCodedExtent.height, info.maxCodedExtent.height);
    check("maxDpbSlots", offered->maxDpbSlots, info.maxDpbSlots);
    check("maxActiveReferencePictures", offered->maxActiveReferencePictures, info.maxActiveReferencePictures);
    list.video_capabilities[id_of(*call.pVideoSession)] = *offered;
}

void examine_bitstream(NeedList& list, uint64_t offset, uint64_t size) {
    const auto offered = list.video_capabilities.find(list.call->dispatcher());
    if (offered == list.video_capabilities.end()) return;
    const auto check = [&](const char* name, uint64_t alignment, uint64_t value) {
        if (alignment != 0 && value % alignment != 0)
            list.add_limit(name, static_cast<double>(alignment), static_cast<double>(value));
    };
    check("minBitstreamBufferOffsetAlignment", offered->second.minBitstreamBufferOffsetAlignment, offset);
    check("minBitstreamBufferSizeAlignment", offered->second.minBitstreamBufferSizeAlignment, size);
}

}  // namespace

void examine_video(NeedList& list, const Type& type, const void* object) {
    if (type.structure_type < 0 || list.support.same_device()) return;
    if (type.structure_type == VK_STRUCTURE_TYPE_VIDEO_SESSION_CREATE_INFO_KHR &&
        list.call->command == Cmd::vkCreateVideoSessionKHR) {
        examine_session(list, list.call->as<args::vkCreateVideoSessionKHR>());
    } else if (type.structure_type == VK_STRUCTURE_TYPE_VIDEO_BEGIN_CODING_INFO_KHR) {
        auto& known = list.video_capabilities;
        const VkVideoCapabilitiesKHR of_session =
            known[id_of(struct_at<VkVideoBeginCodingInfoKHR>(object).videoSession)];
        known[list.call->dispatcher()] = of_session;
    } else if (type.structure_type == VK_STRUCTURE_TYPE_VIDEO_DECODE_INFO_KHR) {
        const auto& info = struct_at<VkVideoDecodeInfoKHR>(object);
        examine_bitstream(list, info.srcBufferOffset, info.srcBufferRange);
    }
#ifdef VK_KHR_video_encode_queue
    if (type.structure_type == VK_STRUCTURE_TYPE_VIDEO_ENCODE_INFO_KHR) {
        const auto& info = struct_at<VkVideoEncodeInfoKHR>(object);
        examine_bitstream(list, info.dstBufferOffset, info.dstBufferRange);
    }
#endif
}

}  // namespace vkreplay
