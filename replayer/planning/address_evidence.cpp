#include "replayer/planning/address_evidence.hpp"

#include <algorithm>
#include <functional>

#include "analysis/model/model.hpp"
#include "common/vulkan/accesses.hpp"
#include "common/vulkan/addressed_buffers.hpp"
#include "replayer/planning/pointer_walk.hpp"

namespace vkreplay {

namespace {

// Whether a command has an argument that is a device address.
bool takes_addresses(const Type& type, int depth = 0) {
    constexpr int deepest = 8;
    return std::any_of(type.fields.begin(), type.fields.end(), [&](const Field& field) {
        return field.role == Role::device_address ||
               (field.base == Base::structure && depth < deepest && takes_addresses(*field.type, depth + 1));
    });
}

// What a command buffer does to suspects, each time that it executes.
struct SuspectMoves : RecordingData {
    std::vector<std::function<void()>> moves;
    PushedConstants constants;
    Suspects pushed;
    // Of the last move, if that runs shaders and nothing has been pushed since.
    std::optional<BoundState> last_run;
};

class EvidenceFinder final : public ModelObserver {
  public:
    // `unproven` gets each suspect that leaves memory without having been taken for an address.
    EvidenceFinder(const MemoryPlan& plan, std::vector<Suspect>& unproven)
        : plan_(plan), unproven_(unproven) {}

    void read(const std::string& path, Progress& progress);
    // Moves out all that has been found but the numbers.
    void hand_over(AddressEvidence& evidence);

  private:
    static Handlers<EvidenceFinder> handlers();
    void released(const Work& work) override;

    std::shared_ptr<Suspect> make_suspect(WordOrigin origin, uint64_t value);
    // Of the current call's command buffer. Null unless that is being recorded.
    SuspectMoves* recording();
    void add_move(std::function<void()> move);
    void add_shader_run();
    void add_writes();
    template <class Push>
    void add_push(const Push& push);
    template <class Copy>
    void add_copy(const Copy& copy);
    void add_update(const args::vkCmdUpdateBuffer& update);
    void add_builds(const args::vkCmdBuildAccelerationStructuresKHR& builds);

    const MemoryPlan& plan_;
    std::vector<Suspect>& unproven_;
    std::multimap<ObjectId, CopiedWord> revived_copies_;
    const Call* call_ = nullptr;
    Model model_{*this, Track::buffers | Track::bound_shaders | Track::bound_sets | Track::shader_code};
    SuspectMemory memory_{plan_,
                          [this](WordOrigin origin, uint64_t value) { return make_suspect(origin, value); }};
    PointerWalk walk_{model_.objects(), plan_.shared, memory_};
};

std::shared_ptr<Suspect> EvidenceFinder::make_suspect(WordOrigin origin, uint64_t value) {
    return {new Suspect{origin, value}, [&unproven = unproven_](Suspect* suspect) {
                // A large value is an address of the program's, and is translated unless a shader takes it as
                // it is.
                if (!suspect->address && (suspect->read || could_be_number(suspect->value)))
                    unproven.push_back(*suspect);
                delete suspect;
            }};
}

SuspectMoves* EvidenceFinder::recording() {
    Recording* open = model_.command_buffers().open_recording(call_->dispatcher());
    if (open != nullptr && !open->data) open->data = std::make_shared<SuspectMoves>();
    return open != nullptr ? static_cast<SuspectMoves*>(open->data.get()) : nullptr;
}

void EvidenceFinder::add_move(std::function<void()> move) {
    SuspectMoves* own = recording();
    if (own == nullptr) return;
    model_.command_buffers().mark(*call_, static_cast<uint32_t>(own->moves.size()));
    own->moves.push_back(std::move(move));
    own->last_run.reset();
}

void EvidenceFinder::released(const Work& work) {
    walk_.forget_visits();
    for (const auto& primary : work.recordings) {
        for (StepCursor cursor(*primary); !cursor.done(); cursor.advance()) {
            if (cursor.step().kind != Step::Kind::mark) continue;
            walk_.call = cursor.step().call;
            static_cast<const SuspectMoves&>(*cursor.recording().data).moves[cursor.step().first]();
        }
    }
}

void EvidenceFinder::add_shader_run() {
    SuspectMoves* own = recording();
    if (own == nullptr) return;
    const BoundState& bound =
        model_.command_buffers().find(call_->dispatcher())->bound(bind_point_of(call_->info().traits.task));
    // A shader that stores may read its own stores when it runs again.
    if (own->last_run && own->last_run->accesses == bound.accesses && own->last_run->sets == bound.sets &&
        bound.accesses && !bound.accesses->writes.any())
        return;
    PointerWalk::Modules modules;
    const auto add_modules = [&](ObjectId id) {
        if (const ShaderInfo* shader = model_.objects().shaders.find(id))
            modules.insert(modules.end(), shader->pointers.begin(), shader->pointers.end());
    };
    add_modules(bound.pipeline);
    for (const ObjectId shader : bound.shaders) add_modules(shader);
    add_move([this, bound, modules, pushed = own->pushed] { walk_.run_shaders(bound, modules, pushed); });
    own->last_run = bound;
}

void EvidenceFinder::add_writes() {
    std::vector<ResourceAccess> accesses;
    add_accesses(call_->command, call_->arguments(), {}, accesses);
    // These leave numbers.
    const bool plain = call_->command == Cmd::vkCmdFillBuffer || call_->info().traits.task == Task::query;
    for (const ResourceAccess& access : accesses) {
        if (access.target != ResourceAccess::Target::buffer || !access.has(ResourceAccess::writes)) continue;
        add_move([this, access, plain] {
            const MemoryRange range = walk_.locate(static_cast<ObjectId>(access.handle), access.bytes);
            if (!plain) memory_.compute(range);
            if (plain && access.has(ResourceAccess::overwrites)) memory_.overwrite(range);
        });
    }
}

template <class Push>
void EvidenceFinder::add_push(const Push& push) {
    SuspectMoves* own = recording();
    if (own == nullptr) return;
    const Range around = own->constants.push(push.stageFlags, push.offset, bytes_at(push.pValues, push.size));
    erase_suspects(own->pushed, Range::sized(push.offset, push.size));
    for_each_address_like(plan_, own->constants.bytes(around), around.begin,
                          [&](uint64_t offset, uint64_t value) {
                              own->pushed[offset] = make_suspect({call_->index, offset}, value);
                              own->last_run.reset();
                          });
}

template <class Copy>
void EvidenceFinder::add_copy(const Copy& copy) {
    for (const auto& region : items(copy.pRegions, copy.regionCount)) {
        add_move([this, from = id_of(copy.srcBuffer), to = id_of(copy.dstBuffer), region] {
            memory_.copy(walk_.locate(from, Range::sized(region.srcOffset, region.size)),
                         walk_.locate(to, Range::sized(region.dstOffset, region.size)));
        });
    }
}

void EvidenceFinder::add_update(const args::vkCmdUpdateBuffer& update) {
    Suspects suspects;
    for_each_address_like(plan_, bytes_at(update.pData, update.dataSize), update.dstOffset,
                          [&](uint64_t offset, uint64_t value) {
                              suspects[offset - update.dstOffset] =
                                  make_suspect({call_->index, offset}, value);
                          });
    add_move([this, buffer = id_of(update.dstBuffer), bytes = Range::sized(update.dstOffset, update.dataSize),
              suspects] { memory_.overwrite(walk_.locate(buffer, bytes), suspects); });
}

void EvidenceFinder::add_builds(const args::vkCmdBuildAccelerationStructuresKHR& builds) {
    const auto infos = items(builds.pInfos, builds.infoCount);
    const auto stored =
        items(reinterpret_cast<const BuildRanges*>(builds.ppBuildRangeInfos), builds.infoCount);
    for (size_t i = 0; i < std::min(infos.size(), stored.size()); ++i) {
        const auto geometries = items(infos[i].pGeometries, infos[i].geometryCount);
        const auto ranges = items(stored[i].pRanges, stored[i].rangeCount);
        for (size_t k = 0; k < std::min(geometries.size(), ranges.size()); ++k) {
            if (geometries[k].geometryType != VK_GEOMETRY_TYPE_INSTANCES_KHR) continue;
            add_move([this, data = geometries[k].geometry.instances, range = ranges[k]] {
                walk_.read_instances(data, range);
            });
        }
    }
}

Handlers<EvidenceFinder> EvidenceFinder::handlers() {
    Handlers<EvidenceFinder> on;
    on.add<args::HostWrite>([](EvidenceFinder& self, auto& note) {
        self.memory_.host_write(self.plan_.shared.origin_of(id_of(note.memory)), note.offset,
                                bytes_at(note.pData, note.size));
    });
    on.add<args::vkFreeMemory>([](EvidenceFinder& self, auto& call) {
        if (self.plan_.shared.users_of(id_of(call.memory)) == 1) self.memory_.free(id_of(call.memory));
    });
    on.add<args::vkGetBufferDeviceAddress>([](EvidenceFinder& self, auto& call) {
        const ObjectId id = id_of(call.pInfo->buffer);
        const BufferInfo* buffer = self.model_.objects().buffers.find(id);
        if (buffer == nullptr || !self.walk_.buffers.add(id, call.result, buffer->size)) return;
        for (const CopiedWord& word : self.memory_.copies_of(Range::sized(call.result, buffer->size)))
            self.revived_copies_.emplace(id, word);
    });
    on.add<args::vkDestroyBuffer>(
        [](EvidenceFinder& self, auto& call) { self.walk_.buffers.remove(id_of(call.buffer)); });
    on.add<args::vkCmdPushConstants>([](EvidenceFinder& self, auto& call) { self.add_push(call); });
#ifdef VK_KHR_maintenance6
    on.add<args::vkCmdPushConstants2KHR>(
        [](EvidenceFinder& self, auto& call) { self.add_push(*call.pPushConstantsInfo); });
#endif
#ifdef VK_EXT_descriptor_heap
    on.add<args::vkCmdPushDataEXT>([](EvidenceFinder& self, auto& call) {
        self.add_push(as_push_constants(*call.pPushDataInfo));
        self.add_move(
            [&self] { self.walk_.lose_track("pushes data that a pipeline may take for addresses"); });
    });
#endif
    on.add<args::vkCmdCopyBuffer>([](EvidenceFinder& self, auto& call) { self.add_copy(call); });
    on.add<args::vkCmdCopyBuffer2>(
        [](EvidenceFinder& self, auto& call) { self.add_copy(*call.pCopyBufferInfo); });
    on.add<args::vkCmdUpdateBuffer>([](EvidenceFinder& self, auto& call) { self.add_update(call); });
    on.add<args::vkCmdBuildAccelerationStructuresKHR>(
        [](EvidenceFinder& self, auto& call) { self.add_builds(call); });
    for_each_command([&](Cmd command) {
        if (on.handles(command) || describe(command).kind != CommandKind::recording) return;
        if (takes_addresses(*describe(command).type)) {
            on.add_for(command, [](EvidenceFinder& self, void*) {
                self.add_move([&self] {
                    self.walk_.lose_track("reaches memory by address, in a way that is not followed");
                });
            });
        }
        if (traits_of(command).runs_shaders()) {
            on.add_for(command, [](EvidenceFinder& self, void*) { self.add_shader_run(); });
        } else if (may_write_resources(command)) {
            on.add_for(command, [](EvidenceFinder& self, void*) { self.add_writes(); });
        }
    });
    return on;
}

void EvidenceFinder::read(const std::string& path, Progress& progress) {
    const Handlers<EvidenceFinder> on = handlers();
    CommandSet wanted = model_.commands();
    for_each_command(
        [&](Cmd command) { wanted[index_of(command)] = wanted[index_of(command)] || on.handles(command); });
    TraceReader reader(path);
    reader.select(wanted);
    while ((call_ = reader.next()) != nullptr) {
        progress.advance();
        model_.apply(*call_);
        if (on.handles(call_->command)) on.run(call_->command, *this, call_->arguments());
    }
}

void EvidenceFinder::hand_over(AddressEvidence& evidence) {
    evidence.doubt = std::move(walk_.doubt);
    evidence.risk = std::move(walk_.risk);
    evidence.used = walk_.used;
    evidence.cut_copies = std::move(memory_.cut_copies);
    evidence.revived_copies = std::move(revived_copies_);
}

}  // namespace

AddressEvidence::AddressEvidence(const std::string& path, const MemoryPlan& plan, Progress& progress) {
    std::vector<Suspect> unproven;
    {
        EvidenceFinder finder(plan, unproven);
        finder.read(path, progress);
        finder.hand_over(*this);
    }
    for (const Suspect& suspect : unproven) {
        const bool small = could_be_number(suspect.value);
        // Hardly any address lies across two aligned words, and many a pair of small numbers does.
        const bool guessed = !doubt.empty() && (!small || suspect.origin.offset % address_size == 0);
        if (!guessed) numbers.push_back(suspect.origin);
        if (guessed && small) risk = doubt;
    }
    std::sort(numbers.begin(), numbers.end());
    const auto is_untranslated = [&](const auto& entry) { return is_number(entry.second.origin); };
    std::erase_if(cut_copies, is_untranslated);
    std::erase_if(revived_copies, is_untranslated);
}

}  // namespace vkreplay
