#include "analysis/check/copied_buffers.hpp"

#include <algorithm>
#include <memory>

namespace vkreplay::checker {

namespace {

constexpr size_t copies_per_buffer = 32;
// A set may hold a million descriptors. Such an array says little about what a draw reads.
constexpr size_t descriptors_per_command = 256;

// The stage at which a command reads the buffers among its arguments. Zero for one that only binds them.
Stages argument_stage(const Traits& traits) {
    if (traits.task == Task::transfer) return VK_PIPELINE_STAGE_2_ALL_TRANSFER_BIT;
    if (traits.runs_shaders()) return VK_PIPELINE_STAGE_2_DRAW_INDIRECT_BIT;
    return traits.begins(Scope::conditional_rendering) ? VK_PIPELINE_STAGE_2_CONDITIONAL_RENDERING_BIT_EXT
                                                       : 0;
}

// The last at which a command's shaders may read.
Stages shader_stage(BindPoint point) {
    if (point == BindPoint::graphics) return VK_PIPELINE_STAGE_2_FRAGMENT_SHADER_BIT;
    return point == BindPoint::compute ? VK_PIPELINE_STAGE_2_COMPUTE_SHADER_BIT
                                       : VK_PIPELINE_STAGE_2_RAY_TRACING_SHADER_BIT_KHR;
}

}  // namespace

bool CopiedBuffers::Destination::overlaps(Range bytes) const {
    const Range shared = bytes & Range::sized(offset, layout.span(queries));
    if (shared.empty() || layout.stride <= layout.query_size()) return !shared.empty();
    // Other data may lie between the results.
    const uint64_t within = (shared.begin - offset) % layout.stride;
    return within < layout.query_size() || shared.size() > layout.stride - within;
}

CopiedBuffers::Accesses* CopiedBuffers::recorded_accesses(const Call& call) {
    Recording* recording = model_.command_buffers().open_recording(call.dispatcher());
    if (recording == nullptr) return nullptr;
    if (!recording->data) recording->data = std::make_shared<Accesses>();
    return static_cast<Accesses*>(recording->data.get());
}

void CopiedBuffers::apply(const Call& call) {
    if (call.command == Cmd::vkCmdCopyQueryPoolResults) return add_copy(call);
    if (copies_.empty() || call.command == Cmd::none) return;
    if (call.command == Cmd::vkDestroyBuffer) copies_.erase(id_of(call.as<args::vkDestroyBuffer>().buffer));
    const Traits& traits = call.info().traits;
    const Stages stage = argument_stage(traits);
    if (stage == 0) return;
    scratch_.clear();
    add_accesses(call.command, call.arguments(), {}, scratch_);
    for (const ResourceAccess& access : scratch_) add_read(call, access, stage, false);
    if (shaders_can_read_ && traits.runs_shaders()) add_shader_reads(call);
}

void CopiedBuffers::add_copy(const Call& call) {
    constexpr uint64_t shader_usages =
        VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT | VK_BUFFER_USAGE_STORAGE_BUFFER_BIT |
        VK_BUFFER_USAGE_UNIFORM_TEXEL_BUFFER_BIT | VK_BUFFER_USAGE_STORAGE_TEXEL_BUFFER_BIT;
    const auto& copy = call.as<args::vkCmdCopyQueryPoolResults>();
    const Pool* pool = model_.queries().find(id_of(copy.queryPool));
    const BufferInfo* buffer = model_.objects().buffers.find(id_of(copy.dstBuffer));
    Accesses* accesses = recorded_accesses(call);
    if (pool == nullptr || buffer == nullptr || accesses == nullptr) return;
    accesses->destinations[call.index] = {id_of(copy.dstBuffer), copy.dstOffset,
                                          ResultLayout(pool->shape, copy.flags, copy.stride),
                                          copy.queryCount};
    copies_.try_emplace(id_of(copy.dstBuffer));
    shaders_can_read_ = shaders_can_read_ || (buffer->usage & shader_usages) != 0;
}

void CopiedBuffers::add_read(const Call& call, const ResourceAccess& access, Stages stage, bool by_shader) {
    BufferRead read{static_cast<ObjectId>(access.handle), access.bytes, stage, by_shader};
    if (access.target == ResourceAccess::Target::buffer_view) {
        const BufferViewInfo* view = model_.objects().buffer_views.find(read.buffer);
        if (view == nullptr) return;
        read = {view->buffer, view->bytes, stage, by_shader};
    }
    if (!access.has(ResourceAccess::reads) || !copies_.contains(read.buffer)) return;
    Accesses* accesses = recorded_accesses(call);
    if (accesses == nullptr) return;
    model_.command_buffers().mark(call, static_cast<uint32_t>(accesses->reads.size()));
    accesses->reads.push_back(read);
}

void CopiedBuffers::add_shader_reads(const Call& call) {
    const CommandBuffer* buffer = model_.command_buffers().find(call.dispatcher());
    const BindPoint point = bind_point_of(call.info().traits.task);
    if (buffer == nullptr || !buffer->bound(point).accesses) return;
    const BoundState& state = buffer->bound(point);
    size_t left = descriptors_per_command;
    for (const auto& [number, binding] : state.accesses->reads.bindings) {
        if (left-- == 0) return;
        const BoundSet* bound = number < state.sets.size() ? state.sets[number].get() : nullptr;
        if (bound == nullptr) continue;
        const DescriptorSetInfo* set =
            bound->set != ObjectId::null ? model_.objects().descriptor_sets.find(bound->set) : &bound->pushed;
        if (set == nullptr) continue;
        for (auto next = set->descriptors.lower_bound(descriptor_key(binding, 0));
             next != set->descriptors.end() && binding_of(next->first) == binding && left != 0;
             ++next, --left) {
            if (const auto access = set->access_at(next->first, next->second, bound->dynamic_offsets))
                add_read(call, *access, shader_stage(point), true);
        }
    }
}

std::optional<EarlyRead> CopiedBuffers::execute(const Step& step, const Work& work) {
    if (step.kind != Step::Kind::mark && step.kind != Step::Kind::copy_queries) return std::nullopt;
    const auto* accesses = static_cast<const Accesses*>(work.cursor.recording().data.get());
    if (accesses == nullptr) return std::nullopt;
    if (step.kind == Step::Kind::mark) return judge(accesses->reads[step.first], step, work);
    const auto found = accesses->destinations.find(step.call);
    const auto copies =
        found != accesses->destinations.end() ? copies_.find(found->second.buffer) : copies_.end();
    if (copies == copies_.end()) return std::nullopt;
    if (copies->second.size() == copies_per_buffer) copies->second.pop_front();
    copies->second.push_back({step, model_.timeline().now(work.queue), found->second});
    return std::nullopt;
}

std::optional<EarlyRead> CopiedBuffers::judge(const BufferRead& read, const Step& mark, const Work& work) {
    const auto found = copies_.find(read.buffer);
    if (found == copies_.end()) return std::nullopt;
    const Timeline& timeline = model_.timeline();
    for (const ExecutedCopy& copy : found->second) {
        if (!copy.destination.overlaps(read.bytes) || timeline.reached(work.call).covers(copy.point))
            continue;
        // The search for a barrier usually ends long before the last.
        if (!usage_.afford(1 + timeline.queue(work.queue).barriers.size() / 64)) break;
        if (!timeline.orders(copy.point, VK_PIPELINE_STAGE_2_COPY_BIT, 0, work.queue, read.stage))
            return EarlyRead{copy.step, mark, read.buffer, read.by_shader};
    }
    return std::nullopt;
}

}  // namespace vkreplay::checker
