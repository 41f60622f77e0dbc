#include "analysis/model/model.hpp"

#include "common/text/text.hpp"

namespace vkreplay {

namespace {

// Retired batches whose results the layer has yet to report. It reports them within a few calls, or never.
constexpr size_t max_awaited = 8192;

}  // namespace

struct ModelHandlers {
    static void rename(Model& self, const Naming& naming) {
        self.queries_.rename(naming.object, naming.name);
        self.events_.rename(naming.object, naming.name);
        self.command_buffers_.rename(naming.object, naming.name);
    }

    static void devices(Handlers<Model>& on) {
        on.add<args::DeviceDescription>([](Model& self, auto& note) {
            self.descriptions_[id_of(note.physicalDevice)] = std::make_shared<DeviceDescription>(*self.call_);
        });
        on.add<args::vkCreateDevice>([](Model& self, auto& call) {
            const auto found = self.descriptions_.find(id_of(call.physicalDevice));
            if (call.result != VK_SUCCESS || found == self.descriptions_.end()) return;
            self.descriptions_[id_of(*call.pDevice)] = std::shared_ptr(found->second);
            self.queries_.create_device(id_of(*call.pDevice), *call.pCreateInfo);
        });
        on.add<args::Overlap>([](Model& self, auto& note) {
            const CallIndex index = self.call_->index;
            self.overlap_ = {index, index - std::min(index, note.calls)};
        });
        on.add<args::vkSetDebugUtilsObjectNameEXT, args::vkDebugMarkerSetObjectNameEXT>(
            [](Model& self, auto& call) { rename(self, naming_of(call)); });
    }

    static void queries(Handlers<Model>& on) {
        on.add<args::vkCreateQueryPool>([](Model& self, auto& call) {
            if (call.result != VK_SUCCESS) return;
            self.queries_.create(id_of(*call.pQueryPool), id_of(call.device), *call.pCreateInfo);
            if (call.pCreateInfo->pipelineStatistics != 0) self.command_buffers_.expect_statistics();
        });
        on.add<args::vkDestroyQueryPool>(
            [](Model& self, auto& call) { self.queries_.destroy(id_of(call.queryPool)); });
        on.add<args::vkResetQueryPool>([](Model& self, auto& call) {
            self.queries_.reset_on_host(id_of(call.queryPool), call.firstQuery, call.queryCount,
                                        self.call_->index);
        });
        on.add<args::vkGetQueryPoolResults>([](Model& self, auto& call) {
            const Pool* pool = self.queries_.find(id_of(call.queryPool));
            if (pool == nullptr || (call.result != VK_SUCCESS && call.result != VK_NOT_READY)) return;
            Read& read = self.host_read_;
            read.call = self.call_->index;
            read.flags = call.flags;
            read.recorded = {ResultLayout(pool->shape, call.flags, call.stride),
                             bytes_at(call.pData, call.dataSize), call.queryCount, call.result,
                             self.description(pool->device).is_swiftshader()};
            self.queries_.read_on_host(pool->id, call.firstQuery, self.entered_, read);
            self.observer_.reading(read);
            self.queries_.learn_from(read);
            self.observer_.received(read);
        });
        on.add<args::CopyResults>([](Model& self, auto& note) {
            const auto work = self.works_.find({note.serial, note.batch});
            if (work == self.works_.end()) return;
            const auto found = self.copies_.find(work->second);
            Model::Copies& copies = found->second;
            if (note.ordinal >= copies.data.size() || copies.data[note.ordinal]) return;
            const Bytes bytes = bytes_at(note.pData, note.size);
            copies.data[note.ordinal].emplace(bytes.begin(), bytes.end());
            if (++copies.arrived == copies.reads.size() && copies.retired) self.deliver(found);
        });
    }

    static void events(Handlers<Model>& on) {
        on.add<args::vkCreateEvent>([](Model& self, auto& call) {
            if (call.result != VK_SUCCESS) return;
            self.events_.create(id_of(*call.pEvent), id_of(call.device), call.pCreateInfo->flags);
        });
        on.add<args::vkDestroyEvent>(
            [](Model& self, auto& call) { self.events_.destroy(id_of(call.event)); });
        on.add<args::vkSetEvent, args::vkResetEvent>([](Model& self, auto& call) {
            self.events_.write_on_host(id_of(call.event), call.id == Cmd::vkSetEvent, self.call_->index);
        });
        on.add<args::vkGetEventStatus>([](Model& self, auto& call) {
            if (call.result != VK_EVENT_SET && call.result != VK_EVENT_RESET) return;
            const bool set = call.result == VK_EVENT_SET;
            const auto result = self.events_.poll(id_of(call.event), set, self.call_->index, self.entered_);
            if (result) self.observer_.polled(*result, set);
        });
    }
};

Model::Model(ModelObserver& observer, uint32_t parts)
    : observer_(observer),
      objects_(parts | Track::queries),
      command_buffers_(objects_.objects(), parts | Track::queries),
      timeline_(command_buffers_, *this),
      queries_(timeline_),
      events_(timeline_) {
    ModelHandlers::devices(handlers_);
    ModelHandlers::queries(handlers_);
    ModelHandlers::events(handlers_);
    for_each_command([&](Cmd command) {
        commands_[index_of(command)] = handlers_.handles(command) || objects_.handles(command) ||
                                       command_buffers_.handles(command) || timeline_.handles(command);
    });
}

void Model::apply_known(const Call& call) {
    if (command_buffers_.handles(call.command)) return command_buffers_.apply(call);
    objects_.apply(call);
    call_ = &call;
    now_ = call.index;
    entered_ = overlap_.first == call.index ? overlap_.second : call.index;
    timeline_.apply(call, entered_);
    handlers_.run(call.command, *this, call.arguments());
}

const DeviceDescription& Model::description(ObjectId device) const {
    static const DeviceDescription blank;
    const auto found = descriptions_.find(device);
    return found != descriptions_.end() ? *found->second : blank;
}

bool Model::execute(const Step& step, Work& work) {
    using Kind = Step::Kind;
    if (!work.forced && events_.blocks(step)) {
        observer_.stalled(step, work);
        return false;
    }
    observer_.executing(step, work);
    switch (step.kind) {
        case Kind::reset_queries:
        case Kind::begin_query:
        case Kind::end_query:
        case Kind::write_queries: queries_.execute(step, work); break;
        case Kind::copy_queries: {
            Copies& copies = copies_[work.id];
            copies.key = {work.serial, work.index};
            if (work.serial != 0) works_.emplace(copies.key, work.id);
            Read& read = copies.reads.emplace_back(queries_.copy(step, work));
            read.ordinal = static_cast<uint32_t>(copies.data.size());
            copies.data.emplace_back();
            observer_.copying(read, work);
            break;
        }
        case Kind::set_event:
        case Kind::reset_event:
        case Kind::wait_event: events_.execute(step, work); break;
        default: break;
    }
    return true;
}

void Model::release(Work& work) {
    observer_.released(work);
}

void Model::retire(Work& work) {
    observer_.retired(work);
    const auto found = copies_.find(work.id);
    if (found == copies_.end()) return observer_.forgotten(work.id);
    found->second.retired = true;
    if (found->second.arrived == found->second.reads.size() || work.serial == 0) deliver(found);
    if (copies_.size() > max_awaited && copies_.begin()->second.retired) deliver(copies_.begin());
}

void Model::deliver(std::map<uint64_t, Copies>::iterator found) {
    const uint64_t work = found->first;
    Copies copies = std::move(found->second);
    copies_.erase(found);
    if (const auto key = works_.find(copies.key); key != works_.end() && key->second == work)
        works_.erase(key);
    for (Read& read : copies.reads) {
        const auto& data = copies.data[read.ordinal];
        if (!data || read.entries.empty()) continue;
        const PoolShape& shape = read.pool->shape;
        read.recorded = {ResultLayout::packed(shape, tap_flags(shape, read.flags)), *data,
                         static_cast<uint32_t>(read.entries.size())};
        // A copy returns no code. One that does not wait may have met an active query.
        if ((read.flags & VK_QUERY_RESULT_WAIT_BIT) == 0 && description(read.pool->device).is_swiftshader()) {
            read.recorded.result = VK_NOT_READY;
            read.recorded.one_means_active = true;
        }
        observer_.received(read);
    }
    observer_.forgotten(work);
}

void Model::finish() {
    now_ = no_call;
    timeline_.retire_all();
    for (auto next = copies_.begin(); next != copies_.end();) {
        const auto copies = next++;
        if (copies->second.retired) deliver(copies);
    }
}

void scale_timestamp(const DeviceDescription& device, uint32_t family, Value& value) {
    const uint32_t valid = device.family(family).timestampValidBits;
    if (valid != 0) value.bits = static_cast<uint8_t>(std::min<uint32_t>(value.bits, valid));
    value.tick_nanoseconds = device.properties().limits.timestampPeriod;
}

}  // namespace vkreplay
