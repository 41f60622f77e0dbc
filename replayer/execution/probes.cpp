#include "replayer/execution/probes.hpp"

#include "common/text/text.hpp"
#include "replayer/execution/replay.hpp"

namespace vkreplay::replay {

namespace {

using Probe = ProbeRecording::Probe;

constexpr uint32_t probe_pool_size = 256;

VkQueryPoolCreateInfo probe_pool_info(ProbePool::Kind kind) {
    VkQueryPoolCreateInfo info{VK_STRUCTURE_TYPE_QUERY_POOL_CREATE_INFO, nullptr, 0,
                               VK_QUERY_TYPE_PIPELINE_STATISTICS, probe_pool_size};
    if (kind == ProbePool::samples) info.queryType = VK_QUERY_TYPE_OCCLUSION;
    if (kind == ProbePool::times) info.queryType = VK_QUERY_TYPE_TIMESTAMP;
    if (kind == ProbePool::compute)
        info.pipelineStatistics = VK_QUERY_PIPELINE_STATISTIC_COMPUTE_SHADER_INVOCATIONS_BIT;
    // Counts of shader invocations are left out: with reuse of vertices, they may differ from run to run.
    if (kind == ProbePool::graphics) {
        info.pipelineStatistics = VK_QUERY_PIPELINE_STATISTIC_INPUT_ASSEMBLY_VERTICES_BIT |
                                  VK_QUERY_PIPELINE_STATISTIC_INPUT_ASSEMBLY_PRIMITIVES_BIT |
                                  VK_QUERY_PIPELINE_STATISTIC_CLIPPING_INVOCATIONS_BIT |
                                  VK_QUERY_PIPELINE_STATISTIC_CLIPPING_PRIMITIVES_BIT;
    }
    return info;
}

// Adds the slots' values to `sum`.
void add_values(const ProbeRecording::Slots& slots, Value& sum) {
    if (!slots.pool) return;
    const size_t width = slots.pool->values.size() / slots.pool->used;
    sum.state = Value::State::available;
    sum.numbers.resize(width);
    for (size_t i = 0; i < slots.count * width; ++i)
        sum.numbers[i % width] += slots.pool->values[slots.first * width + i];
}

Labels joined(const Labels& outer, const Labels& inner) {
    if (!outer || !inner) return outer ? outer : inner;
    std::vector<std::string> all = *outer;
    all.insert(all.end(), inner->begin(), inner->end());
    return std::make_shared<const std::vector<std::string>>(std::move(all));
}

void push_probe_label(Replay& replay, const char* name) {
    Labels& labels = replay.buffer().probes.labels;
    if (labels && labels->size() == wire::max_nesting) return;
    labels = joined(labels, std::make_shared<const std::vector<std::string>>(1, std::string(text_of(name))));
}

}  // namespace

ProbeRecording::Slots Probes::take(ProbePool::Kind kind, uint32_t count) {
    std::shared_ptr<ProbePool>& pool = replay_.buffer().probes.open_pools[kind];
    Device& device = *replay_.device;
    if (!pool || pool->used + count > probe_pool_size) {
        ProbePool fresh{&device, kind};
        const auto idle = std::find_if(idle_.begin(), idle_.end(), [&](const ProbePool& it) {
            return it.device == &device && it.kind == kind;
        });
        if (idle != idle_.end()) {
            fresh.handle = idle->handle;
            idle_.erase(idle);
        } else {
            const VkQueryPoolCreateInfo info = probe_pool_info(kind);
            device.vk.check(args::vkCreateQueryPool{device.handle, &info, nullptr, &fresh.handle});
        }
        pool.reset(new ProbePool(fresh), [this](ProbePool* done) {
            idle_.push_back({done->device, done->kind, done->handle});
            delete done;
        });
    }
    return {pool, std::exchange(pool->used, pool->used + count), count};
}

void Probes::forget(const Device& device) {
    std::erase_if(idle_, [&](const ProbePool& pool) {
        if (pool.device == &device) device.vk(args::vkDestroyQueryPool{device.handle, pool.handle, nullptr});
        return pool.device == &device;
    });
}

Probe& Probes::add(Probe::Role role) {
    ProbeRecording& recording = replay_.buffer().probes;
    const ObjectId pipeline = role <= Probe::dispatch ? recording.pipelines[role] : ObjectId::null;
    return recording.probes.emplace_back(Probe{role, replay_.call->index, pipeline, recording.labels});
}

void Probes::begin_work() {
    const bool draws = is_draw(replay_.call->command);
    Probe& probe = add(draws ? Probe::draw : Probe::dispatch);
    if (!draws && replay_.request.probe == ProbeLevel::pass) return;
    if (replay_.survey.repeated.contains(replay_.call->dispatcher())) {
        return replay_.warn("a command buffer runs twice in one batch, so its draws are not probed");
    }
    const auto* state = replay_.model.command_buffers().find(replay_.call->dispatcher());
    const uint32_t views = state != nullptr ? state->views() : 1;
    const Device& device = *replay_.device;
    // Vertex counters may not be active around a mesh draw.
    const bool counts = device.features.contains("pipelineStatisticsQuery") &&
                        replay_.call->name().find("Mesh") == std::string_view::npos;
    if (draws) probe.slots[0] = take(ProbePool::samples, views);
    if (counts) probe.slots[1] = take(draws ? ProbePool::graphics : ProbePool::compute, views);
    for (const ProbeRecording::Slots& slots : probe.slots) {
        if (!slots.pool) continue;
        const bool precise = slots.pool->kind == ProbePool::samples && device.has_precise_occlusion;
        device.vk(args::vkCmdBeginQuery{replay_.buffer().handle, slots.pool->handle, slots.first,
                                        precise ? VkQueryControlFlags{VK_QUERY_CONTROL_PRECISE_BIT} : 0});
    }
}

void Probes::end_work() {
    for (const ProbeRecording::Slots& slots : replay_.buffer().probes.probes.back().slots) {
        if (slots.pool)
            replay_.device->vk(args::vkCmdEndQuery{replay_.buffer().handle, slots.pool->handle, slots.first});
    }
}

void Probes::mark_pass(Probe::Role role) {
    Probe& probe = add(role);
    const Device& device = *replay_.device;
    if (replay_.survey.repeated.contains(replay_.call->dispatcher()) ||
        device.description.family(device.family_for(replay_.buffer().family)).timestampValidBits == 0) {
        return;
    }
    probe.slots[0] = take(ProbePool::times, 1);
    device.vk(args::vkCmdWriteTimestamp{replay_.buffer().handle, VK_PIPELINE_STAGE_BOTTOM_OF_PIPE_BIT,
                                        probe.slots[0].pool->handle, probe.slots[0].first});
}

void Probes::feed(const args::vkCmdCopyQueryPoolResults& call) {
    CommandBuffer& buffer = replay_.buffer();
    Tap::Space& space = buffer.probes.feeds.emplace_back();
    const Pool* pool = replay_.model.queries().find(id_of(replay_.recorded(call).queryPool));
    if (pool == nullptr || call.dstBuffer == VK_NULL_HANDLE || call.queryCount == 0 ||
        pool->clamp(call.firstQuery, call.queryCount) != call.queryCount)
        return;
    const ResultLayout from = ResultLayout::packed(pool->shape, tap_flags(pool->shape, call.flags));
    const ResultLayout to(pool->shape, call.flags, call.stride);
    if (to.query_size() == 0) return;
    space = replay_.device->tap.take(buffer.tap.spare, from.span(call.queryCount));
    std::vector<VkBufferCopy> regions;
    for (uint32_t i = 0; i < call.queryCount; ++i)
        regions.push_back({space.offset + i * from.stride, call.dstOffset + i * to.stride, to.query_size()});
    replay_.device->vk(
        args::vkCmdCopyBuffer{buffer.handle, space.buffer, call.dstBuffer, call.queryCount, regions.data()});
}

void Probes::prepare(Flight& flight, const Work& work, std::span<const CommandBuffer* const> buffers) {
    submit_ = work.call;
    family_ = flight.queue.family;
    uint32_t ordinal = 0;
    for (const CommandBuffer* buffer : buffers) {
        running_.insert(running_.end(), buffer->probes.probes.begin(), buffer->probes.probes.end());
        for (const Tap::Space& space : buffer->probes.feeds) {
            const auto bytes = replay_.request.copies->find({work.id, ordinal++});
            if (bytes == replay_.request.copies->end() || space.data == nullptr) continue;
            std::memcpy(space.data, bytes->second.data(), std::min<size_t>(space.size, bytes->second.size()));
        }
    }
    const Labels queue_labels = work.queue_labels.empty()
                                    ? nullptr
                                    : std::make_shared<const std::vector<std::string>>(work.queue_labels);
    std::set<ProbePool*> pools;
    for (Probe& probe : running_) {
        probe.labels = joined(queue_labels, probe.labels);
        for (const ProbeRecording::Slots& slots : probe.slots) {
            if (slots.pool) pools.insert(slots.pool.get());
        }
    }
    running_pools_.assign(pools.begin(), pools.end());
    if (pools.empty()) return;
    Tap::Collection& collection = flight.collection;
    VkCommandBuffer resets = flight.device->tap.begin(family_, collection);
    for (const ProbePool* pool : pools)
        flight.device->vk(args::vkCmdResetQueryPool{resets, pool->handle, 0, pool->used});
    flight.device->vk.check(args::vkEndCommandBuffer{resets});
    std::rotate(collection.command_buffers.begin(), collection.command_buffers.end() - 1,
                collection.command_buffers.end());
    std::rotate(collection.origins.begin(), collection.origins.end() - 1, collection.origins.end());
}

void Probes::report(const Probe& probe, ProbePool::Kind kind, const Value& value, TimestampOrder order) {
    if (!value.available()) return;
    Result result{{.call = probe.call,
                   .source = Source::probe,
                   .object = probe.pipeline,
                   .shape = PoolShape(probe_pool_info(kind)),
                   .query = order.sequence,
                   .precise = replay_.support.device().features().contains("occlusionQueryPrecise"),
                   .finished = true,
                   .history = {.end = probe.call, .submit = submit_},
                   .order = order}};
    if (const auto name = names_.find(probe.pipeline); name != names_.end()) result.name = name->second;
    result.labels = probe.labels;
    replay_.events.result(result, {}, value);
}

void Probes::report_time(const Probe& begin, const Probe& end) {
    if (!begin.slots[0].pool || !end.slots[0].pool) return;
    // Apart from the numbers of the trace's batches.
    const uint64_t batch = UINT64_MAX / 2 + ++passes_;
    for (const uint32_t sequence : {0, 1}) {
        Value time;
        add_values((sequence == 0 ? begin : end).slots[0], time);
        scale_timestamp(replay_.support.device(), family_, time);
        report(begin, ProbePool::times, time, {batch, sequence});
    }
}

void Probes::collect(Flight& flight) {
    replay_.submissions.await(flight);
    for (ProbePool* pool : running_pools_) {
        const size_t width = PoolShape(probe_pool_info(pool->kind)).values;
        pool->values.assign(pool->used * width, 0);
        flight.device->vk.check(args::vkGetQueryPoolResults{
            flight.device->handle, pool->handle, 0, pool->used, 8 * pool->values.size(), pool->values.data(),
            8 * width, VK_QUERY_RESULT_64_BIT | VK_QUERY_RESULT_WAIT_BIT});
    }
    const bool by_pass = replay_.request.probe == ProbeLevel::pass;
    const Probe* pass = nullptr;
    std::array<Value, 2> sums;
    for (const Probe& probe : running_) {
        if (probe.role <= Probe::dispatch) {
            if (!by_pass) sums = {};
            for (size_t i = 0; i < sums.size(); ++i) add_values(probe.slots[i], sums[i]);
        } else if (probe.role == Probe::pass_begin) {
            pass = &probe;
            sums = {Value{.state = Value::State::available, .numbers = {0}}};
        } else if (pass != nullptr) {
            report_time(*pass, probe);
        }
        const Probe* subject = by_pass ? (probe.role == Probe::pass_end ? pass : nullptr)
                                       : (probe.role <= Probe::dispatch ? &probe : nullptr);
        if (subject == nullptr) continue;
        report(*subject, ProbePool::samples, sums[0]);
        report(*subject, probe.role == Probe::dispatch ? ProbePool::compute : ProbePool::graphics, sums[1]);
    }
    running_.clear();
    replay_.events.flush();
}

void Probes::add_hooks(ReplayHooks& hooks) {
    for_each_command([&](Cmd command) {
        if (is_draw(command) || is_dispatch(command)) {
            hooks.before.add_for(command, [](Replay& replay, void*) { replay.probes.begin_work(); });
            hooks.after.add_for(command, [](Replay& replay, void*) { replay.probes.end_work(); });
        } else if (begins_pass(command)) {
            hooks.before.add_for(command, [](Replay& replay, void* call) {
                const bool dynamic = replay.call->command == Cmd::vkCmdBeginRendering;
                const VkRenderingFlags flags =
                    dynamic ? static_cast<args::vkCmdBeginRendering*>(call)->pRenderingInfo->flags : 0;
                replay.buffer().probes.suspending = (flags & VK_RENDERING_SUSPENDING_BIT) != 0;
                if ((flags & VK_RENDERING_RESUMING_BIT) == 0) replay.probes.mark_pass(Probe::pass_begin);
            });
        } else if (ends_pass(command)) {
            hooks.after.add_for(command, [](Replay& replay, void*) {
                if (!replay.buffer().probes.suspending) replay.probes.mark_pass(Probe::pass_end);
            });
        }
    });
    hooks.before.add<args::vkCmdBindPipeline>([](Replay& replay, auto& call) {
        const auto point = load<uint32_t>(&call.pipelineBindPoint);
        if (point <= VK_PIPELINE_BIND_POINT_COMPUTE)
            replay.buffer().probes.pipelines[point] = id_of(replay.recorded(call).pipeline);
    });
    hooks.before.add<args::vkCmdExecuteCommands>([](Replay& replay, auto& call) {
        ProbeRecording& primary = replay.buffer().probes;
        for (VkCommandBuffer handle : items(replay.recorded(call).pCommandBuffers, call.commandBufferCount)) {
            const CommandBuffer* secondary = replay.command_buffers.find(id_of(handle));
            if (secondary == nullptr || &secondary->probes == &primary) continue;
            const ProbeRecording& inner = secondary->probes;
            primary.feeds.insert(primary.feeds.end(), inner.feeds.begin(), inner.feeds.end());
            for (const Probe& probe : inner.probes)
                primary.probes.emplace_back(probe).labels = joined(primary.labels, probe.labels);
        }
    });
    hooks.before.add<args::vkCmdCopyQueryPoolResults>(
        [](Replay& replay, auto&) { replay.buffer().probes.feeds.emplace_back(); });
    hooks.skipped.add<args::vkCmdCopyQueryPoolResults>(
        [](Replay& replay, auto& call) { replay.probes.feed(call); });

    hooks.instead.add<args::vkCmdBeginDebugUtilsLabelEXT>(
        [](Replay& replay, auto& call) { push_probe_label(replay, call.pLabelInfo->pLabelName); });
    hooks.instead.add<args::vkCmdDebugMarkerBeginEXT>(
        [](Replay& replay, auto& call) { push_probe_label(replay, call.pMarkerInfo->pMarkerName); });
    hooks.instead.add<args::vkCmdEndDebugUtilsLabelEXT, args::vkCmdDebugMarkerEndEXT>([](Replay& replay,
                                                                                         auto&) {
        Labels& labels = replay.buffer().probes.labels;
        labels = labels && labels->size() > 1
                     ? std::make_shared<const std::vector<std::string>>(labels->begin(), labels->end() - 1)
                     : nullptr;
    });
    hooks.instead.add<args::vkSetDebugUtilsObjectNameEXT>([](Replay& replay, auto& call) {
        const VkDebugUtilsObjectNameInfoEXT& info = *replay.recorded(call).pNameInfo;
        if (load<int32_t>(&info.objectType) != VK_OBJECT_TYPE_PIPELINE) return;
        replay.probes.names_[static_cast<ObjectId>(info.objectHandle)] = text_of(info.pObjectName);
    });
}

}  // namespace vkreplay::replay
