// The parameters of video codecs, in which flags say which pointers are followed.
#include <algorithm>

#include "format/codec/normalize/normalizer.hpp"

namespace vkreplay {

namespace {

template <class T>
void keep_only_if(bool present, const T*& pointer) {
    if (!present) pointer = nullptr;
}

// The parameter set that points to them says how many sub-layers there are.
const StdVideoH265HrdParameters* with_every_sub_layer(const StdVideoH265HrdParameters* given,
                                                      uint32_t last_sub_layer, Arena& arena) {
    constexpr uint32_t most_sub_layers = 7;
    if (given == nullptr) return nullptr;
    const auto padded = [&](bool present, const StdVideoH265SubLayerHrdParameters* layers) {
        if (!present || layers == nullptr) return static_cast<StdVideoH265SubLayerHrdParameters*>(nullptr);
        auto* all = arena.make<StdVideoH265SubLayerHrdParameters>(most_sub_layers);
        std::copy_n(layers, std::min(last_sub_layer + 1, most_sub_layers), all);
        return all;
    };
    StdVideoH265HrdParameters* hrd = arena.copy(given);
    hrd->pSubLayerHrdParametersNal =
        padded(hrd->flags.nal_hrd_parameters_present_flag, hrd->pSubLayerHrdParametersNal);
    hrd->pSubLayerHrdParametersVcl =
        padded(hrd->flags.vcl_hrd_parameters_present_flag, hrd->pSubLayerHrdParametersVcl);
    return hrd;
}

}  // namespace

void normalize(StdVideoH264SequenceParameterSet& set, Normalizer& /*context*/) {
    keep_only_if(set.num_ref_frames_in_pic_order_cnt_cycle != 0, set.pOffsetForRefFrame);
    keep_only_if(set.flags.seq_scaling_matrix_present_flag, set.pScalingLists);
    keep_only_if(set.flags.vui_parameters_present_flag, set.pSequenceParameterSetVui);
}

void normalize(StdVideoH264SequenceParameterSetVui& vui, Normalizer& /*context*/) {
    keep_only_if(vui.flags.nal_hrd_parameters_present_flag || vui.flags.vcl_hrd_parameters_present_flag,
                 vui.pHrdParameters);
}

void normalize(StdVideoH264PictureParameterSet& set, Normalizer& /*context*/) {
    keep_only_if(set.flags.pic_scaling_matrix_present_flag, set.pScalingLists);
}

void normalize(StdVideoH265VideoParameterSet& set, Normalizer& context) {
    keep_only_if(set.flags.vps_timing_info_present_flag, set.pHrdParameters);
    set.pHrdParameters =
        with_every_sub_layer(set.pHrdParameters, set.vps_max_sub_layers_minus1, context.arena);
}

void normalize(StdVideoH265SequenceParameterSet& set, Normalizer& context) {
    keep_only_if(set.flags.sps_scaling_list_data_present_flag, set.pScalingLists);
    keep_only_if(set.flags.long_term_ref_pics_present_flag, set.pLongTermRefPicsSps);
    keep_only_if(set.flags.sps_palette_predictor_initializers_present_flag, set.pPredictorPaletteEntries);
    keep_only_if(set.flags.vui_parameters_present_flag, set.pSequenceParameterSetVui);
    if (set.pSequenceParameterSetVui == nullptr) return;
    StdVideoH265SequenceParameterSetVui* vui = context.arena.copy(set.pSequenceParameterSetVui);
    keep_only_if(vui->flags.vui_hrd_parameters_present_flag, vui->pHrdParameters);
    vui->pHrdParameters =
        with_every_sub_layer(vui->pHrdParameters, set.sps_max_sub_layers_minus1, context.arena);
    set.pSequenceParameterSetVui = vui;
}

void normalize(StdVideoH265PictureParameterSet& set, Normalizer& /*context*/) {
    keep_only_if(set.flags.pps_scaling_list_data_present_flag, set.pScalingLists);
    keep_only_if(set.flags.pps_palette_predictor_initializers_present_flag, set.pPredictorPaletteEntries);
}

#ifdef VK_KHR_video_decode_av1
void normalize(StdVideoAV1SequenceHeader& header, Normalizer& /*context*/) {
    keep_only_if(header.flags.timing_info_present_flag, header.pTimingInfo);
}
#endif

#ifdef VK_KHR_video_encode_av1
void normalize(StdVideoEncodeAV1PictureInfo& picture, Normalizer& context) {
    if (picture.pTileInfo != nullptr) {
        // An encoder is given the sizes of its tiles, if anything, and never their starts.
        StdVideoAV1TileInfo* tiles = context.arena.copy(picture.pTileInfo);
        tiles->pMiColStarts = tiles->pMiRowStarts = nullptr;
        keep_only_if(!tiles->flags.uniform_tile_spacing_flag, tiles->pWidthInSbsMinus1);
        keep_only_if(!tiles->flags.uniform_tile_spacing_flag, tiles->pHeightInSbsMinus1);
        picture.pTileInfo = tiles;
    }
    keep_only_if(picture.flags.buffer_removal_time_present_flag, picture.pBufferRemovalTimes);
    if (picture.pBufferRemovalTimes == nullptr) return;
    // There is one for each operating point of the bound parameters, which are not known here.
    constexpr uint32_t most_operating_points = 32;
    picture.pBufferRemovalTimes = context.arena.make<uint32_t>(most_operating_points);
    context.gaps.emplace_back("the buffer removal times of an AV1 picture");
}
#endif

}  // namespace vkreplay
