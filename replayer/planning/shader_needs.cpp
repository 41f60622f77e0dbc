// What a trace's shaders and pipelines need that no single member of a struct shows.
#include <algorithm>

#include "common/text/text.hpp"
#include "common/vulkan/spirv.hpp"
#include "common/vulkan/spirv_module.hpp"
#include "format/schema/catalog.hpp"
#include "replayer/planning/need_list.hpp"

namespace vkreplay {

namespace {

void examine_capabilities(NeedList& list, const ShaderNeeds& shader) {
    const auto is_here = [&](std::string_view way) {
        return list.support.device().features().contains(way) || list.support.provides(way);
    };
    // Programs get away with capabilities that their own device never had, and may here too.
    const auto was_there = [&](std::string_view way) {
        return list.survey.recorded->features().contains(way) || list.survey.recorded->api().provides(way);
    };
    for (const SpirvNeed& need : spirv_needs) {
        const bool used =
            need.capability >= 0
                ? std::count(shader.capabilities.begin(), shader.capabilities.end(), need.capability) != 0
                : std::count(shader.extensions.begin(), shader.extensions.end(), need.name) != 0;
        if (used && !any_word(need.allowed_by, is_here) && any_word(need.allowed_by, was_there))
            list.add_provider(need.allowed_by);
    }
    // SPIR-V 1.3 comes with Vulkan 1.1, 1.5 with 1.2, and 1.6 with 1.3.
    const uint32_t minor = shader.version >> 8U & 0xFFU;
    const char* providers = minor >= 6   ? "VK_VERSION_1_3"
                            : minor == 5 ? "VK_VERSION_1_2"
                            : minor == 4 ? "VK_VERSION_1_2,VK_KHR_spirv_1_4"
                            : minor >= 1 ? "VK_VERSION_1_1"
                                         : "";
    if (!list.support.provides(providers)) list.add_provider(providers);
    // The capabilities from GroupNonUniform on come in the order of VkSubgroupFeatureFlagBits.
    constexpr uint32_t group_non_uniform = 61, kinds = 8;
    for (const uint32_t capability : shader.capabilities) {
        if (capability - group_non_uniform < kinds)
            list.use_limit("supportedOperations", 1U << (capability - group_non_uniform),
                           NeedList::Bound::among_bits);
    }
}

void examine_mesh_mode(NeedList& list, const spirv::Instruction& mode, bool is_task) {
    constexpr uint32_t local_size = 17, output_vertices = 26, output_primitives = 5270;
    if (mode[1] == output_vertices) list.use_limit("maxMeshOutputVertices", mode[2]);
    if (mode[1] == output_primitives) list.use_limit("maxMeshOutputPrimitives", mode[2]);
    if (mode[1] != local_size) return;
    list.use_limit(is_task ? "maxTaskWorkGroupInvocations" : "maxMeshWorkGroupInvocations",
                   static_cast<double>(mode[2]) * mode[3] * mode[4]);
}

void examine_entry_points(NeedList& list, spirv::Words code) {
    constexpr uint32_t op_entry_point = 15, op_execution_mode = 16, op_function = 54, local_size = 17;
    constexpr uint32_t fragment_model = 4, compute_model = 5, task_model = 5364, mesh_model = 5365;
    std::vector<uint32_t> models;
    spirv::for_each_instruction(code, [&](const spirv::Instruction& it) {
        if (it.opcode == op_entry_point) models.push_back(it[0]);
        if (it.opcode == op_execution_mode && it[1] == local_size && models == std::vector{compute_model}) {
            for (uint8_t axis = 0; axis < 3; ++axis)
                list.use_limit("maxComputeWorkGroupSize", it[2 + axis], NeedList::Bound::at_most, axis);
            list.use_limit("maxComputeWorkGroupInvocations", static_cast<double>(it[2]) * it[3] * it[4]);
        }
        if (it.opcode == op_execution_mode && models.size() == 1 &&
            (models[0] == task_model || models[0] == mesh_model))
            examine_mesh_mode(list, it, models[0] == task_model);
        return it.opcode != op_function;
    });
    // With several entry points, it is not known which of them stores.
    if (models.size() != 1 || models[0] > fragment_model) return;
    const char* feature =
        models[0] == fragment_model ? "fragmentStoresAndAtomics" : "vertexPipelineStoresAndAtomics";
    if (list.lacks(feature) && shader_accesses(code).writes.any()) list.use_feature(feature);
}

void examine_code(NeedList& list, const void* bytes, size_t size) {
    const spirv::Words code = items(static_cast<const uint32_t*>(bytes), size / sizeof(uint32_t));
    examine_capabilities(list, shader_needs(code));
    examine_entry_points(list, code);
}

void examine_assembly(NeedList& list, const VkPipelineInputAssemblyStateCreateInfo& state) {
    if (state.primitiveRestartEnable == VK_FALSE) return;
    switch (load<int32_t>(&state.topology)) {
        case VK_PRIMITIVE_TOPOLOGY_PATCH_LIST: return list.use_feature("primitiveTopologyPatchListRestart");
        case VK_PRIMITIVE_TOPOLOGY_POINT_LIST:
        case VK_PRIMITIVE_TOPOLOGY_LINE_LIST:
        case VK_PRIMITIVE_TOPOLOGY_TRIANGLE_LIST:
        case VK_PRIMITIVE_TOPOLOGY_LINE_LIST_WITH_ADJACENCY:
        case VK_PRIMITIVE_TOPOLOGY_TRIANGLE_LIST_WITH_ADJACENCY:
            return list.use_feature("primitiveTopologyListRestart");
        default: return;
    }
}

void examine_blending(NeedList& list, const VkPipelineColorBlendStateCreateInfo& state) {
    const auto attachments = items(state.pAttachments, state.attachmentCount);
    for (const auto& attachment : attachments) {
        if (std::memcmp(&attachment, attachments.data(), sizeof attachment) != 0)
            list.use_feature("independentBlend");
    }
}

#ifdef VK_EXT_device_generated_commands
void examine_token(NeedList& list, const VkIndirectCommandsLayoutTokenEXT& token) {
    switch (load<int32_t>(&token.type)) {
        case VK_INDIRECT_COMMANDS_TOKEN_TYPE_EXECUTION_SET_EXT:
            if (const VkIndirectCommandsExecutionSetTokenEXT* set = token.data.pExecutionSet) {
                const bool pipelines =
                    load<int32_t>(&set->type) == VK_INDIRECT_EXECUTION_SET_INFO_TYPE_PIPELINES_EXT;
                list.use_limit(pipelines ? "supportedIndirectCommandsShaderStagesPipelineBinding"
                                         : "supportedIndirectCommandsShaderStagesShaderBinding",
                               set->shaderStages, NeedList::Bound::among_bits);
            }
            return;
        case VK_INDIRECT_COMMANDS_TOKEN_TYPE_DRAW_COUNT_EXT:
        case VK_INDIRECT_COMMANDS_TOKEN_TYPE_DRAW_INDEXED_COUNT_EXT:
        case VK_INDIRECT_COMMANDS_TOKEN_TYPE_DRAW_MESH_TASKS_COUNT_EXT:
            return list.use_limit("deviceGeneratedCommandsMultiDrawIndirectCount", 1);
        default: return;
    }
}
#endif

}  // namespace

void examine_shaders(NeedList& list, const Type& type, const void* object) {
    switch (type.structure_type) {
        case VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO: {
            const auto& info = struct_at<VkShaderModuleCreateInfo>(object);
            return examine_code(list, info.pCode, info.codeSize);
        }
#ifdef VK_EXT_shader_object
        case VK_STRUCTURE_TYPE_SHADER_CREATE_INFO_EXT: {
            const auto& info = struct_at<VkShaderCreateInfoEXT>(object);
            if (info.codeType == VK_SHADER_CODE_TYPE_SPIRV_EXT)
                return examine_code(list, info.pCode, info.codeSize);
            if (!list.support.same_device()) list.add("shader", "a binary of the capture device's driver");
            return;
        }
#endif
#ifdef VK_EXT_device_generated_commands
        case VK_STRUCTURE_TYPE_INDIRECT_COMMANDS_LAYOUT_TOKEN_EXT:
            return examine_token(list, struct_at<VkIndirectCommandsLayoutTokenEXT>(object));
#endif
#ifdef VK_EXT_descriptor_heap
        case VK_STRUCTURE_TYPE_PUSH_DATA_INFO_EXT: {
            const auto& info = struct_at<VkPushDataInfoEXT>(object);
            return list.use_limit("maxPushDataSize", info.offset + static_cast<double>(info.data.size));
        }
#endif
        case VK_STRUCTURE_TYPE_PIPELINE_INPUT_ASSEMBLY_STATE_CREATE_INFO:
            return examine_assembly(list, struct_at<VkPipelineInputAssemblyStateCreateInfo>(object));
        case VK_STRUCTURE_TYPE_PIPELINE_COLOR_BLEND_STATE_CREATE_INFO:
            return examine_blending(list, struct_at<VkPipelineColorBlendStateCreateInfo>(object));
        default: return;
    }
}

}  // namespace vkreplay
