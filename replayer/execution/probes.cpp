#include "replayer/execution/probes.hpp"

#include "replayer/execution/replay.hpp"

namespace vkreplay::replay {

namespace {

using Probe = ProbeRecording::Probe;

constexpr uint32_t probe_pool_size = 256;
// The owners of marks.
constexpr uint32_t probe_mark = 1;
constexpr uint32_t feed_mark = 2;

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

bool executes_generated_commands([[maybe_unused]] Cmd command) {
#ifdef VK_EXT_device_generated_commands
    return command == args::vkCmdExecuteGeneratedCommandsEXT::id;
#else
    return false;
#endif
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
    CommandBufferTracker& tracker = replay_.model.command_buffers();
    const auto* state = tracker.find(replay_.call->dispatcher());
    const BindPoint point = role == Probe::draw         ? BindPoint::graphics
                            : role == Probe::dispatch   ? BindPoint::compute
                            : role == Probe::rays_begin ? BindPoint::ray_tracing
                                                        : BindPoint::other;
    const ObjectId pipeline = state != nullptr ? state->bound(point).program() : ObjectId::null;
    tracker.mark(*replay_.call, static_cast<uint32_t>(recording.probes.size()), probe_mark);
    return recording.probes.emplace_back(Probe{role, replay_.call->index, pipeline});
}

Tap::Space& Probes::add_feed() {
    std::vector<Tap::Space>& feeds = replay_.buffer().probes.feeds;
    replay_.model.command_buffers().mark(*replay_.call, static_cast<uint32_t>(feeds.size()), feed_mark);
    return feeds.emplace_back();
}

void Probes::begin_work() {
    const auto* state = replay_.model.command_buffers().find(replay_.call->dispatcher());
    const Traits& traits = replay_.call->info().traits;
    const bool generated = traits.task == Task::generated;
    const bool draws =
        generated ? state != nullptr && state->scope(Scope::render_pass).open : traits.task == Task::draw;
    Probe& probe = add(draws ? Probe::draw : Probe::dispatch);
    if (!draws && replay_.request.probe == ProbeLevel::pass) return;
    if (replay_.survey.repeated.contains(replay_.call->dispatcher())) {
        return replay_.warn("a command buffer runs twice in one batch, so its draws are not probed");
    }
    const uint32_t views = state != nullptr ? state->views() : 1;
    const Device& device = *replay_.device;
    // Vertex counters may not be active around a mesh draw, which a generated one may be.
    const bool counts =
        device.features.contains("pipelineStatisticsQuery") && !traits.mesh && !(generated && draws);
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
    Tap::Space& space = add_feed();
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

void Probes::executing(const Step& mark, const Work& work) {
    const CommandBuffer* buffer = replay_.command_buffers.find(work.cursor.recording().buffer);
    if (buffer == nullptr) return;
    const ProbeRecording& recording = buffer->probes;
    if (mark.flags == probe_mark && mark.first < recording.probes.size())
        executed_[work.id].probes.emplace_back(recording.probes[mark.first]).labels =
            replay_.model.labels(work);
    if (mark.flags == feed_mark && mark.first < recording.feeds.size())
        executed_[work.id].feeds.push_back(recording.feeds[mark.first]);
}

void Probes::prepare(Flight& flight, const Work& work) {
    submit_ = work.call;
    family_ = flight.queue.family;
    auto executed = executed_.extract(work.id);
    if (!executed) return;
    running_ = std::move(executed.mapped().probes);
    uint32_t ordinal = 0;
    for (const Tap::Space& space : executed.mapped().feeds) {
        const auto bytes = replay_.request.copies->find({work.id, ordinal++});
        if (bytes == replay_.request.copies->end() || space.data == nullptr) continue;
        std::memcpy(space.data, bytes->second.data(), std::min<size_t>(space.size, bytes->second.size()));
    }
    std::set<ProbePool*> pools;
    for (const Probe& probe : running_) {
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
    result.name = replay_.model.objects().name_of(probe.pipeline);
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
        if (probe.role == Probe::rays_end && &probe != running_.data()) report_time(*(&probe - 1), probe);
        if (probe.role >= Probe::rays_begin) continue;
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
    running_pools_.clear();
    replay_.events.flush();
}

void Probes::add_hooks(ReplayHooks& hooks) {
    for_each_command([&](Cmd command) {
        if (traits_of(command).task == Task::trace_rays) {
            hooks.before.add_for(command,
                                 [](Replay& replay, void*) { replay.probes.mark_pass(Probe::rays_begin); });
            hooks.after.add_for(command,
                                [](Replay& replay, void*) { replay.probes.mark_pass(Probe::rays_end); });
        } else if (is_draw(command) || is_dispatch(command) || executes_generated_commands(command)) {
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
    hooks.before.add<args::vkCmdCopyQueryPoolResults>(
        [](Replay& replay, auto&) { replay.probes.add_feed(); });
    hooks.skipped.add<args::vkCmdCopyQueryPoolResults>(
        [](Replay& replay, auto& call) { replay.probes.feed(call); });
}

}  // namespace vkreplay::replay
