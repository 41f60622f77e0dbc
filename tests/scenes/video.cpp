// Video decoding and encoding, on the null driver: no driver here executes them, so no value is comparable.
#include "tests/scenes/stage.hpp"

namespace scenes {
namespace {

constexpr VkFormat picture_format = VK_FORMAT_G8_B8R8_2PLANE_420_UNORM;
constexpr VkExtent2D picture_extent{176, 144};

// Garbage, for a pointer that a flag says is ignored.
template <class T>
const T* ignored_pointer() {
    return reinterpret_cast<const T*>(uintptr_t{16});  // NOLINT(performance-no-int-to-ptr)
}

struct Codec {
    VkVideoCodecOperationFlagBitsKHR operation;
    const void* profile;
    const char* header;
    const void* parameters;
    VkVideoSessionCreateFlagsKHR flags = 0;
};

// A session with its memory and parameters, a picture, a bitstream buffer and a pool of one query.
struct Coder {
    Coder(const Stage& on, const Codec& codec, uint32_t queue_family, VkImageUsageFlags picture_usage,
          VkBufferUsageFlags bitstream_usage)
        : stage(on),
          family(queue_family),
          profile{VK_STRUCTURE_TYPE_VIDEO_PROFILE_INFO_KHR,
                  codec.profile,
                  codec.operation,
                  VK_VIDEO_CHROMA_SUBSAMPLING_420_BIT_KHR,
                  VK_VIDEO_COMPONENT_BIT_DEPTH_8_BIT_KHR,
                  VK_VIDEO_COMPONENT_BIT_DEPTH_8_BIT_KHR} {
        VkExtensionProperties header{{}, VK_MAKE_API_VERSION(0, 1, 0, 0)};
        std::string_view(codec.header).copy(header.extensionName, VK_MAX_EXTENSION_NAME_SIZE - 1);
        session = stage.create(KIT_FUNCTION(stage, vkCreateVideoSessionKHR),
                               KIT_FUNCTION(stage, vkDestroyVideoSessionKHR),
                               {VK_STRUCTURE_TYPE_VIDEO_SESSION_CREATE_INFO_KHR, nullptr, family, codec.flags,
                                &profile, picture_format, picture_extent, picture_format, 0, 0, &header});
        bind_session_memory();
        parameters = stage.create(KIT_FUNCTION(stage, vkCreateVideoSessionParametersKHR),
                                  KIT_FUNCTION(stage, vkDestroyVideoSessionParametersKHR),
                                  {.sType = VK_STRUCTURE_TYPE_VIDEO_SESSION_PARAMETERS_CREATE_INFO_KHR,
                                   .pNext = codec.parameters,
                                   .videoSession = session});
        const VkVideoProfileListInfoKHR profiles{VK_STRUCTURE_TYPE_VIDEO_PROFILE_LIST_INFO_KHR, nullptr, 1,
                                                 &profile};
        bitstream = stage.create(vkCreateBuffer, vkDestroyBuffer,
                                 {VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, &profiles, 0, 4096, bitstream_usage});
        memory.emplace_back(stage, kit::requirements(stage, bitstream), kit::coherent);
        check(vkBindBufferMemory(stage, bitstream, memory.back(), 0));
        picture = stage.create(vkCreateImage, vkDestroyImage,
                               {.sType = VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO,
                                .pNext = &profiles,
                                .imageType = VK_IMAGE_TYPE_2D,
                                .format = picture_format,
                                .extent = {picture_extent.width, picture_extent.height, 1},
                                .mipLevels = 1,
                                .arrayLayers = 1,
                                .samples = VK_SAMPLE_COUNT_1_BIT,
                                .usage = picture_usage});
        VkMemoryRequirements needs;
        vkGetImageMemoryRequirements(stage, picture, &needs);
        check(vkBindImageMemory(stage, picture, memory.emplace_back(stage, needs, 0), 0));
        view = kit::colour_view(stage, picture, picture_format);
    }

    void bind_session_memory() {
        const auto ask = KIT_FUNCTION(stage, vkGetVideoSessionMemoryRequirementsKHR);
        uint32_t count = 0;
        check(ask(stage, session, &count, nullptr));
        std::vector<VkVideoSessionMemoryRequirementsKHR> all(
            count, {VK_STRUCTURE_TYPE_VIDEO_SESSION_MEMORY_REQUIREMENTS_KHR});
        check(ask(stage, session, &count, all.data()));
        for (const auto& it : all) {
            const VkBindVideoSessionMemoryInfoKHR bind{
                VK_STRUCTURE_TYPE_BIND_VIDEO_SESSION_MEMORY_INFO_KHR, nullptr, it.memoryBindIndex,
                memory.emplace_back(stage, it.memoryRequirements, 0), 0,       it.memoryRequirements.size};
            check(KIT_FUNCTION(stage, vkBindVideoSessionMemoryKHR)(stage, session, 1, &bind));
        }
    }

    VkVideoPictureResourceInfoKHR resource() const {
        return {VK_STRUCTURE_TYPE_VIDEO_PICTURE_RESOURCE_INFO_KHR, nullptr, {}, picture_extent, 0, view};
    }

    // Records one coding scope, runs it, and reads the query with its status.
    void code(VkImageLayout layout, VkQueryType type, const void* pool_chain,
              const std::function<void(VkCommandBuffer, VkQueryPool)>& record) const {
        const auto pool = stage.create(vkCreateQueryPool, vkDestroyQueryPool,
                                       {VK_STRUCTURE_TYPE_QUERY_POOL_CREATE_INFO, pool_chain, 0, type, 1});
        vkResetQueryPool(stage, pool, 0, 1);
        Commands commands(stage, {.family = family});
        const VkImageMemoryBarrier ready{.sType = VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER,
                                         .newLayout = layout,
                                         .image = picture,
                                         .subresourceRange = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1}};
        vkCmdPipelineBarrier(commands, all_commands_stage, all_commands_stage, 0, 0, nullptr, 0, nullptr, 1,
                             &ready);
        const VkVideoBeginCodingInfoKHR begin{VK_STRUCTURE_TYPE_VIDEO_BEGIN_CODING_INFO_KHR, nullptr, 0,
                                              session, parameters};
        const VkVideoCodingControlInfoKHR reset{VK_STRUCTURE_TYPE_VIDEO_CODING_CONTROL_INFO_KHR, nullptr,
                                                VK_VIDEO_CODING_CONTROL_RESET_BIT_KHR};
        const VkVideoEndCodingInfoKHR end{VK_STRUCTURE_TYPE_VIDEO_END_CODING_INFO_KHR};
        KIT_FUNCTION(stage, vkCmdBeginVideoCodingKHR)(commands, &begin);
        KIT_FUNCTION(stage, vkCmdControlVideoCodingKHR)(commands, &reset);
        record(commands, pool);
        KIT_FUNCTION(stage, vkCmdEndVideoCodingKHR)(commands, &end);
        stage.submit(commands.finish(), {.queue = stage.queue(family)});
        stage.wait_idle();
        uint32_t words[4]{};
        check(vkGetQueryPoolResults(stage, pool, 0, 1, sizeof words, words, sizeof words,
                                    VK_QUERY_RESULT_WITH_STATUS_BIT_KHR));
    }

    const Stage& stage;
    const uint32_t family;
    const VkVideoProfileInfoKHR profile;
    std::vector<kit::Memory> memory;
    Owned<VkVideoSessionKHR> session;
    Owned<VkVideoSessionParametersKHR> parameters;
    Owned<VkBuffer> bitstream;
    Owned<VkImage> picture;
    Owned<VkImageView> view;
};

// The video parameter set has two sub-layers, and so arrays whose length another struct gives.
void h265_decoded() {
    const Stage stage(
        {.extensions = {"VK_KHR_video_queue", "VK_KHR_video_decode_queue", "VK_KHR_video_decode_h265"}});
    const VkVideoDecodeH265ProfileInfoKHR profile{VK_STRUCTURE_TYPE_VIDEO_DECODE_H265_PROFILE_INFO_KHR,
                                                  nullptr, STD_VIDEO_H265_PROFILE_IDC_MAIN};
    const std::vector<StdVideoH265SubLayerHrdParameters> rates{{{1111}}, {{2222}}};
    const StdVideoH265HrdParameters hrd{
        .flags = {.nal_hrd_parameters_present_flag = 1},
        .pSubLayerHrdParametersNal = rates.data(),
        .pSubLayerHrdParametersVcl = ignored_pointer<StdVideoH265SubLayerHrdParameters>()};
    const StdVideoH265VideoParameterSet video{
        .flags = {.vps_timing_info_present_flag = 1}, .vps_max_sub_layers_minus1 = 1, .pHrdParameters = &hrd};
    const StdVideoH265SequenceParameterSet sequence{
        .pic_width_in_luma_samples = picture_extent.width,
        .pic_height_in_luma_samples = picture_extent.height,
        .pScalingLists = ignored_pointer<StdVideoH265ScalingLists>()};
    const StdVideoH265PictureParameterSet set{.init_qp_minus26 = -5};
    const VkVideoDecodeH265SessionParametersAddInfoKHR sets{
        VK_STRUCTURE_TYPE_VIDEO_DECODE_H265_SESSION_PARAMETERS_ADD_INFO_KHR,
        nullptr,
        1,
        &video,
        1,
        &sequence,
        1,
        &set};
    const VkVideoDecodeH265SessionParametersCreateInfoKHR parameters{
        VK_STRUCTURE_TYPE_VIDEO_DECODE_H265_SESSION_PARAMETERS_CREATE_INFO_KHR, nullptr, 1, 1, 1, &sets};
    const Coder coder(stage,
                      {VK_VIDEO_CODEC_OPERATION_DECODE_H265_BIT_KHR, &profile,
                       "VK_STD_vulkan_video_codec_h265_decode", &parameters},
                      1, VK_IMAGE_USAGE_VIDEO_DECODE_DST_BIT_KHR, VK_BUFFER_USAGE_VIDEO_DECODE_SRC_BIT_KHR);
    // Older headers point to it without const.
    StdVideoDecodeH265PictureInfo facts{.flags = {.IrapPicFlag = 1}, .PicOrderCntVal = 77};
    const uint32_t slice_offset = 0;
    const VkVideoDecodeH265PictureInfoKHR picture{VK_STRUCTURE_TYPE_VIDEO_DECODE_H265_PICTURE_INFO_KHR,
                                                  nullptr, &facts, 1, &slice_offset};
    const VkVideoDecodeInfoKHR decode{
        VK_STRUCTURE_TYPE_VIDEO_DECODE_INFO_KHR, &picture, 0, coder.bitstream, 0, 4096, coder.resource()};
    coder.code(VK_IMAGE_LAYOUT_VIDEO_DECODE_DST_KHR, VK_QUERY_TYPE_RESULT_STATUS_ONLY_KHR, &coder.profile,
               [&](VkCommandBuffer commands, VkQueryPool pool) {
                   vkCmdBeginQuery(commands, pool, 0, 0);
                   KIT_FUNCTION(stage, vkCmdDecodeVideoKHR)(commands, &decode);
                   vkCmdEndQuery(commands, pool, 0);
               });
}

Scene video_scene(const char* name, const char* command, void (*run)()) {
    return {.name = name,
            .drivers = null_driver,
            .verdict = "no_results",
            .not_comparable = 1,
            .dumps = command,
            .unvalidated = "the null driver has no video profile; the Extensions tests give it some",
            .run = run};
}

const Register video_decode_scenes{video_scene("h265_decoded", "vkCmdDecodeVideoKHR", h265_decoded)};

#ifdef VK_KHR_video_maintenance1
// The feedback query is given inline.
void h264_encoded() {
    VkPhysicalDeviceVideoMaintenance1FeaturesKHR feature{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VIDEO_MAINTENANCE_1_FEATURES_KHR, nullptr, VK_TRUE};
    const Stage stage({.extensions = {"VK_KHR_video_queue", "VK_KHR_video_encode_queue",
                                      "VK_KHR_video_encode_h264", "VK_KHR_video_maintenance1"},
                       .feature_chain = &feature});
    const VkVideoEncodeH264ProfileInfoKHR profile{VK_STRUCTURE_TYPE_VIDEO_ENCODE_H264_PROFILE_INFO_KHR,
                                                  nullptr, STD_VIDEO_H264_PROFILE_IDC_BASELINE};
    const int32_t offsets[] = {-3, 4};
    const StdVideoH264SequenceParameterSet sequence{
        .pic_order_cnt_type = STD_VIDEO_H264_POC_TYPE_1,
        .num_ref_frames_in_pic_order_cnt_cycle = 2,
        .pOffsetForRefFrame = offsets,
        .pSequenceParameterSetVui = ignored_pointer<StdVideoH264SequenceParameterSetVui>()};
    const StdVideoH264PictureParameterSet set{};
    const VkVideoEncodeH264SessionParametersAddInfoKHR sets{
        VK_STRUCTURE_TYPE_VIDEO_ENCODE_H264_SESSION_PARAMETERS_ADD_INFO_KHR, nullptr, 1, &sequence, 1, &set};
    const VkVideoEncodeH264SessionParametersCreateInfoKHR parameters{
        VK_STRUCTURE_TYPE_VIDEO_ENCODE_H264_SESSION_PARAMETERS_CREATE_INFO_KHR, nullptr, 1, 1, &sets};
    const Coder coder(
        stage,
        {VK_VIDEO_CODEC_OPERATION_ENCODE_H264_BIT_KHR, &profile, "VK_STD_vulkan_video_codec_h264_encode",
         &parameters, VK_VIDEO_SESSION_CREATE_INLINE_QUERIES_BIT_KHR},
        2, VK_IMAGE_USAGE_VIDEO_ENCODE_SRC_BIT_KHR, VK_BUFFER_USAGE_VIDEO_ENCODE_DST_BIT_KHR);
    const StdVideoEncodeH264SliceHeader header{.slice_type = STD_VIDEO_H264_SLICE_TYPE_I};
    const VkVideoEncodeH264NaluSliceInfoKHR slice{VK_STRUCTURE_TYPE_VIDEO_ENCODE_H264_NALU_SLICE_INFO_KHR,
                                                  nullptr, 0, &header};
    const StdVideoEncodeH264PictureInfo facts{
        .flags = {.IdrPicFlag = 1}, .primary_pic_type = STD_VIDEO_H264_PICTURE_TYPE_IDR, .frame_num = 77};
    const VkVideoEncodeH264PictureInfoKHR picture{VK_STRUCTURE_TYPE_VIDEO_ENCODE_H264_PICTURE_INFO_KHR,
                                                  nullptr, 1, &slice, &facts};
    const VkQueryPoolVideoEncodeFeedbackCreateInfoKHR feedback{
        VK_STRUCTURE_TYPE_QUERY_POOL_VIDEO_ENCODE_FEEDBACK_CREATE_INFO_KHR, &coder.profile,
        VK_VIDEO_ENCODE_FEEDBACK_BITSTREAM_BYTES_WRITTEN_BIT_KHR};
    coder.code(VK_IMAGE_LAYOUT_VIDEO_ENCODE_SRC_KHR, VK_QUERY_TYPE_VIDEO_ENCODE_FEEDBACK_KHR, &feedback,
               [&](VkCommandBuffer commands, VkQueryPool pool) {
                   const VkVideoInlineQueryInfoKHR query{VK_STRUCTURE_TYPE_VIDEO_INLINE_QUERY_INFO_KHR,
                                                         &picture, pool, 0, 1};
                   const VkVideoEncodeInfoKHR encode{VK_STRUCTURE_TYPE_VIDEO_ENCODE_INFO_KHR,
                                                     &query,
                                                     0,
                                                     coder.bitstream,
                                                     0,
                                                     4096,
                                                     coder.resource()};
                   KIT_FUNCTION(stage, vkCmdEncodeVideoKHR)(commands, &encode);
               });
}

const Register video_encode_scenes{video_scene("h264_encoded", "vkCmdEncodeVideoKHR", h264_encoded)};
#endif

}  // namespace
}  // namespace scenes
