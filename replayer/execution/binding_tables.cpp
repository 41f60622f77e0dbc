#include "replayer/execution/binding_tables.hpp"

#include <cstddef>

#include "common/text/text.hpp"
#include "format/codec/normalize/normalizer.hpp"
#include "format/schema/chain.hpp"
#include "format/schema/errors.hpp"
#include "replayer/execution/replay.hpp"

namespace vkreplay::replay {

namespace {

using RayCommand = VkTraceRaysIndirectCommand2KHR;

// Where a RayCommand has each table. The one record for generating rays has its size as its stride.
constexpr std::array<TableJob::Table, 4> tables_of_command{{
    {0, 0, offsetof(RayCommand, raygenShaderRecordAddress), offsetof(RayCommand, raygenShaderRecordSize),
     offsetof(RayCommand, raygenShaderRecordSize)},
    {0, 0, offsetof(RayCommand, missShaderBindingTableAddress),
     offsetof(RayCommand, missShaderBindingTableSize), offsetof(RayCommand, missShaderBindingTableStride)},
    {0, 0, offsetof(RayCommand, hitShaderBindingTableAddress),
     offsetof(RayCommand, hitShaderBindingTableSize), offsetof(RayCommand, hitShaderBindingTableStride)},
    {0, 0, offsetof(RayCommand, callableShaderBindingTableAddress),
     offsetof(RayCommand, callableShaderBindingTableSize),
     offsetof(RayCommand, callableShaderBindingTableStride)},
}};

// All that the host prepares for one copy. It starts with the copier's shader record.
struct TableLaunch {
    GroupHandle handle;
    VkDeviceAddress job_address;
    alignas(64) TableJob job;
    RayCommand given, translated;
};

constexpr uint64_t copier_record_size = offsetof(TableLaunch, job);
constexpr uint64_t most_copier_invocations = 4096;
// The shader counts bytes in 32 bits.
constexpr uint64_t largest_copied_table = 1 << 30;
// For a table whose size only the device knows.
constexpr uint64_t largest_unseen_table = 8 << 20;

// The size that the program set is another driver's. Without the dynamic state, this one works out its own.
void drop_dynamic_stack_size(Replay& replay, const VkRayTracingPipelineCreateInfoKHR& info) {
    if (info.pDynamicState == nullptr) return;
    VkPipelineDynamicStateCreateInfo& dynamic = editable(info.pDynamicState);
    const auto states = items(const_cast<VkDynamicState*>(dynamic.pDynamicStates), dynamic.dynamicStateCount);
    const auto end =
        std::remove(states.begin(), states.end(), VK_DYNAMIC_STATE_RAY_TRACING_PIPELINE_STACK_SIZE_KHR);
    dynamic.dynamicStateCount = static_cast<uint32_t>(end - states.begin());
    const auto stages = items(info.pStages, info.stageCount);
    const auto is_callable = [](const auto& it) { return it.stage == VK_SHADER_STAGE_CALLABLE_BIT_KHR; };
    if (end != states.end() && std::any_of(stages.begin(), stages.end(), is_callable)) {
        replay.warn(
            "a ray tracing pipeline gets this driver's default stack size, which is too small if "
            "callable shaders nest more than two deep");
    }
}

}  // namespace

BindingTables::~BindingTables() {
    if (layout_ == VK_NULL_HANDLE) return;
    device_.vk(args::vkDestroyPipeline{device_.handle, copier_, nullptr});
    device_.vk(args::vkDestroyPipelineLayout{device_.handle, layout_, nullptr});
}

VkPhysicalDeviceRayTracingPipelinePropertiesKHR BindingTables::limits() const {
    const auto* given = find_link<VkPhysicalDeviceRayTracingPipelinePropertiesKHR>(
        device_.description.note().pProperties,
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_RAY_TRACING_PIPELINE_PROPERTIES_KHR);
    auto limits = given != nullptr ? *given : VkPhysicalDeviceRayTracingPipelinePropertiesKHR{};
    limits.shaderGroupBaseAlignment = std::max(limits.shaderGroupBaseAlignment, 4U);
    limits.shaderGroupHandleAlignment = std::max(limits.shaderGroupHandleAlignment, 4U);
    return limits;
}

void BindingTables::learn_handles(Replay& replay, ObjectId id, VkPipeline pipeline) {
    const auto planned = replay.survey.rays.groups.find(id);
    if (planned == replay.survey.rays.groups.end() || planned->second.empty()) return;
    const auto& groups = planned->second;
    std::vector<GroupHandle> actual(groups.size());
    device_.vk.check(args::vkGetRayTracingShaderGroupHandlesKHR{
        device_.handle, pipeline, 0, static_cast<uint32_t>(actual.size()),
        actual.size() * sizeof(GroupHandle), actual.data()});
    std::vector<HandlePair> pairs;
    for (size_t i = 0; i < groups.size(); ++i) {
        const std::optional<GroupHandle>& recorded = *groups[i];
        if (recorded && *recorded != actual[i]) pairs.push_back({*recorded, actual[i]});
    }
    if (pairs.empty()) return;
    if (replay.survey.rays.generates_rays) {
        throw Unsupported(
            "a ray tracing pipeline has other shader group handles than at capture, and they cannot be "
            "replaced in the tables of generated commands");
    }
    const size_t size = pairs.size() * sizeof(HandlePair);
    auto buffer =
        std::make_shared<PrivateBuffer>(device_, PrivateBuffer::Request{.size = size, .host_access = true});
    std::memcpy(buffer->data(), pairs.data(), size);
    handles_[id] = {static_cast<uint32_t>(pairs.size()), std::move(buffer)};
}

void BindingTables::create_copier() {
    const Dispatch& vk = device_.vk;
    // It reads no push constants, but lavapipe forgets the program's at a pipeline without room for them.
    const VkPushConstantRange constants{VK_SHADER_STAGE_RAYGEN_BIT_KHR, 0,
                                        device_.description.properties().limits.maxPushConstantsSize};
    const VkPipelineLayoutCreateInfo layout{.sType = VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO,
                                            .pushConstantRangeCount = 1,
                                            .pPushConstantRanges = &constants};
    vk.check(args::vkCreatePipelineLayout{device_.handle, &layout, nullptr, &layout_});
    const std::vector<uint32_t> code = table_shader();
    const VkShaderModuleCreateInfo source{VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO, nullptr, 0,
                                          4 * code.size(), code.data()};
    VkPipelineShaderStageCreateInfo stage{.sType = VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO,
                                          .stage = VK_SHADER_STAGE_RAYGEN_BIT_KHR,
                                          .pName = "main"};
    vk.check(args::vkCreateShaderModule{device_.handle, &source, nullptr, &stage.module});
    const VkRayTracingShaderGroupCreateInfoKHR group{
        VK_STRUCTURE_TYPE_RAY_TRACING_SHADER_GROUP_CREATE_INFO_KHR,
        nullptr,
        VK_RAY_TRACING_SHADER_GROUP_TYPE_GENERAL_KHR,
        0,
        VK_SHADER_UNUSED_KHR,
        VK_SHADER_UNUSED_KHR,
        VK_SHADER_UNUSED_KHR};
    const VkRayTracingPipelineCreateInfoKHR info{
        .sType = VK_STRUCTURE_TYPE_RAY_TRACING_PIPELINE_CREATE_INFO_KHR,
        .stageCount = 1,
        .pStages = &stage,
        .groupCount = 1,
        .pGroups = &group,
        .layout = layout_};
    vk.check(args::vkCreateRayTracingPipelinesKHR{device_.handle, VK_NULL_HANDLE, VK_NULL_HANDLE, 1, &info,
                                                  nullptr, &copier_});
    vk(args::vkDestroyShaderModule{device_.handle, stage.module, nullptr});
    vk.check(args::vkGetRayTracingShaderGroupHandlesKHR{device_.handle, copier_, 0, 1, copier_handle_.size(),
                                                        copier_handle_.data()});
}

TableJob BindingTables::copy_tables(Replay& replay, const RayCommand& given, VkDeviceAddress given_address,
                                    const std::array<uint64_t, 4>& rooms) {
    if (copier_ == VK_NULL_HANDLE) create_copier();
    CommandBuffer& buffer = replay.buffer();
    constexpr uint64_t usage =
        VK_BUFFER_USAGE_SHADER_BINDING_TABLE_BIT_KHR | VK_BUFFER_USAGE_STORAGE_BUFFER_BIT;
    const PrivateBuffer& prepared = buffer.private_buffers.keep(std::make_shared<PrivateBuffer>(
        device_,
        PrivateBuffer::Request{sizeof(TableLaunch), usage | VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT, true}));
    TableJob job{
        .given = given_address != 0 ? given_address : prepared.address + offsetof(TableLaunch, given),
        .translated = prepared.address + offsetof(TableLaunch, translated),
        .alignment = limits().shaderGroupHandleAlignment,
        .tables = tables_of_command};
    if (const auto handles = handles_.find(buffer.rays.pipeline); handles != handles_.end()) {
        job.pairs = buffer.private_buffers.keep(handles->second.pairs).address;
        job.pair_count = handles->second.count;
    }
    uint64_t total = 0;
    for (size_t i = 0; i < rooms.size(); ++i) {
        if (rooms[i] > largest_copied_table) throw Unsupported("a shader binding table is larger than 1 GiB");
        job.tables[i].room = static_cast<uint32_t>(rooms[i]);
        job.tables[i].copy = std::exchange(total, total + align_up(rooms[i], PrivateBuffer::alignment));
    }
    const VkDeviceAddress start = buffer.private_buffers.scratch(device_, total, usage);
    for (TableJob::Table& table : job.tables) table.copy += start;
    store(prepared.data(),
          TableLaunch{copier_handle_, prepared.address + offsetof(TableLaunch, job), job, given, {}});

    const VkStridedDeviceAddressRegionKHR record{prepared.address, copier_record_size, copier_record_size},
        none{};
    const auto width = static_cast<uint32_t>(std::clamp<uint64_t>(total / 64, 1, most_copier_invocations));
    constexpr VkPipelineBindPoint point = VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR;
    full_barrier(device_, buffer.handle);
    device_.vk(args::vkCmdBindPipeline{buffer.handle, point, copier_});
    device_.vk(args::vkCmdTraceRaysKHR{buffer.handle, &record, &none, &none, &none, width, 4, 1});
    full_barrier(device_, buffer.handle);
    // First, so that a pipeline with a stack size of its own has the last word.
    if (buffer.rays.stack_size)
        device_.vk(args::vkCmdSetRayTracingPipelineStackSizeKHR{buffer.handle, *buffer.rays.stack_size});
    if (const auto pipeline = replay.objects.handle<VkPipeline>(buffer.rays.pipeline))
        device_.vk(args::vkCmdBindPipeline{buffer.handle, point, pipeline});
    return job;
}

void BindingTables::translate(Replay& replay, const Regions& regions) {
    const auto limits = this->limits();
    const auto is_aligned = [&](const VkStridedDeviceAddressRegionKHR* it) {
        return it->deviceAddress % limits.shaderGroupBaseAlignment == 0 &&
               (it == regions[0] || it->stride % limits.shaderGroupHandleAlignment == 0);
    };
    if (!handles_.contains(replay.buffer().rays.pipeline) &&
        std::all_of(regions.begin(), regions.end(), is_aligned))
        return;
    RayCommand given{};
    std::array<uint64_t, 4> rooms{};
    for (size_t i = 0; i < regions.size(); ++i) {
        VkStridedDeviceAddressRegionKHR& region = *regions[i];
        if (region.deviceAddress == 0 || region.size == 0) continue;
        auto* members = reinterpret_cast<uint8_t*>(&given);
        store(members + tables_of_command[i].address_at, region.deviceAddress);
        store(members + tables_of_command[i].stride_at, region.stride);
        store(members + tables_of_command[i].size_at, region.size);
        // As the shader does it.
        const uint64_t size = std::min(region.size, largest_copied_table + 1);
        const uint64_t step =
            region.stride != 0 && i != 0 ? std::min(region.stride, largest_copied_table) : size;
        const uint64_t new_step = align_up(step, limits.shaderGroupHandleAlignment);
        rooms[i] = (size + step - 1) / step * new_step;
        region.stride = region.stride != 0 ? new_step : 0;
        region.size = rooms[i];
    }
    const TableJob job = copy_tables(replay, given, 0, rooms);
    for (size_t i = 0; i < regions.size(); ++i)
        regions[i]->deviceAddress = rooms[i] != 0 ? job.tables[i].copy : 0;
}

void BindingTables::translate(Replay& replay, args::vkCmdTraceRaysIndirect2KHR& call) {
    if (!handles_.contains(replay.buffer().rays.pipeline) && replay.support.same_driver()) return;
    // Padding can make a record of 36 bytes one of 64.
    const uint64_t room = 2 * std::min(replay.survey.rays.largest_table, largest_unseen_table);
    if (replay.survey.rays.largest_table > largest_unseen_table) {
        replay.warn(
            fmt::format("only the first {} MiB of each shader binding table that {} names are translated",
                        largest_unseen_table >> 20U, replay.call->name()));
    }
    call.indirectDeviceAddress =
        copy_tables(replay, {}, call.indirectDeviceAddress, {room, room, room, room}).translated;
}

void BindingTables::add_hooks(ReplayHooks& hooks) {
    hooks.before.add<args::vkCreateRayTracingPipelinesKHR>([](Replay& replay, auto& call) {
        if (replay.support.same_driver()) return;
        for (const auto& info : items(call.pCreateInfos, call.createInfoCount))
            drop_dynamic_stack_size(replay, info);
    });
    hooks.after.add<args::vkCreateRayTracingPipelinesKHR>([](Replay& replay, auto& call) {
        const auto infos = items(call.pCreateInfos, call.createInfoCount);
        for (size_t i = 0; call.pPipelines != nullptr && i < infos.size(); ++i) {
            const bool library =
                (pipeline_flags(infos[i].pNext, infos[i].flags) & VK_PIPELINE_CREATE_LIBRARY_BIT_KHR) != 0;
            if (library || call.pPipelines[i] == VK_NULL_HANDLE) continue;
            replay.device->tables.learn_handles(replay, id_of(replay.recorded(call).pPipelines[i]),
                                                call.pPipelines[i]);
        }
    });
    hooks.after.add<args::vkDestroyPipeline>([](Replay& replay, auto& call) {
        replay.device->tables.handles_.erase(id_of(replay.recorded(call).pipeline));
    });
    hooks.before.add<args::vkCmdBindPipeline>([](Replay& replay, auto& call) {
        if (load<int32_t>(&call.pipelineBindPoint) == VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR)
            replay.buffer().rays.pipeline = id_of(replay.recorded(call).pipeline);
    });
    hooks.instead.add<args::vkCmdSetRayTracingPipelineStackSizeKHR>([](Replay& replay, auto& call) {
        if (!replay.support.same_driver()) return;
        replay.buffer().rays.stack_size = call.pipelineStackSize;
        replay.invoke();
    });
    hooks.before.add<args::vkCmdTraceRaysKHR, args::vkCmdTraceRaysIndirectKHR>(
        [](Replay& replay, auto& call) {
            const auto own = [&](const VkStridedDeviceAddressRegionKHR*& region) {
                auto* copy = replay.arena->make<VkStridedDeviceAddressRegionKHR>();
                if (region != nullptr) *copy = *region;
                region = copy;
                return copy;
            };
            replay.device->tables.translate(
                replay, Regions{own(call.pRaygenShaderBindingTable), own(call.pMissShaderBindingTable),
                                own(call.pHitShaderBindingTable), own(call.pCallableShaderBindingTable)});
        });
    hooks.before.add<args::vkCmdTraceRaysIndirect2KHR>(
        [](Replay& replay, auto& call) { replay.device->tables.translate(replay, call); });
}

}  // namespace vkreplay::replay
