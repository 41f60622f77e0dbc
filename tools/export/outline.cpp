#include "tools/export/outline.hpp"

#include <tuple>

#include "common/results/policy.hpp"
#include "common/text/text.hpp"
#include "replayer/planning/needs.hpp"
#include "tools/common/output.hpp"
#include "tools/export/refusal.hpp"

namespace vkreplay::exporting {

namespace {

// Each costs a transfer and a barrier after every execution.
constexpr uint32_t most_kept_executions = 32;
constexpr size_t most_gaps = 20;

// Whether the program's own read or copy shows what the result is to be checked for.
bool can_be_checked(const Result& result, const Value& recorded, const Read* read) {
    if (read != nullptr && result.proven_reset && recorded.state < Value::State::available) {
        const bool says_not_ready = read->source == Source::host && read->recorded.result == VK_NOT_READY &&
                                    (read->flags & VK_QUERY_RESULT_PARTIAL_BIT) == 0;
        return says_not_ready || (read->flags & VK_QUERY_RESULT_WITH_AVAILABILITY_BIT) != 0;
    }
    if (result.reason != NotComparableReason::none || !recorded.available()) return false;
    const bool defined =
        result.shape.statistics == 0 || (result.shape.statistics & ~result.undefined_counters) != 0;
    const Rule::Kind kind = Policy().rule_for(result, 0, true).kind;
    return defined && kind != Rule::Kind::ignore && kind != Rule::Kind::status;
}

class Outliner final : public RecordedResults {
  public:
    Outliner(Outline& outline, uint64_t most_calls)
        : RecordedResults(Track::results, true), outline_(outline), most_calls_(most_calls) {
        add_handlers(handlers_);
    }

    void read(const std::string& path) {
        TraceReader reader(path);
        while ((call_ = reader.next()) != nullptr) {
            if (!call_->is_note()) last_calls_[call_->thread] = call_->index;
            if (call_->command == Cmd::none) continue;
            if (!call_->is_note() && is_replayed(call_->command)) limit(++calls_, "calls");
            if (handlers_.handles(call_->command)) handlers_.run(call_->command, *this, call_->arguments());
            model.apply(*call_);
        }
        model.finish();
        if (!reader.complete()) outline_.warnings.push_back(reader.warning());
        if (outline_.contents != 0) {
            outline_.warnings.push_back(
                fmt::format("the trace holds {}, and a reproducer checks only queries and events",
                            counted(outline_.contents, "frame or readback", "frames or readbacks")));
        }
        choose_device();
    }

  private:
    struct Device {
        std::shared_ptr<const DeviceDescription> description;
        const VkDeviceCreateInfo* info;
    };

    static void add_handlers(Handlers<Outliner>& on) {
        on.add<args::Program>(
            [](Outliner& self, auto& note) { self.outline_.program = text_of(note.pName); });
        on.add<args::DeviceDescription>([](Outliner& self, auto& note) {
            self.described_[id_of(note.physicalDevice)] = std::make_shared<DeviceDescription>(*self.call_);
        });
        on.add<args::vkCreateDevice>([](Outliner& self, auto& call) {
            const auto described = self.described_.find(id_of(call.physicalDevice));
            if (call.result != VK_SUCCESS || described == self.described_.end()) return;
            self.devices_[id_of(*call.pDevice)] = {
                described->second, self.call_->copy<args::vkCreateDevice>(self.outline_.arena).pCreateInfo};
        });
        on.add<args::vkSetDebugUtilsObjectNameEXT, args::vkDebugMarkerSetObjectNameEXT>(
            [](Outliner& self, auto& call) {
                const Naming naming = naming_of(call);
                if (!naming.name.empty()) self.outline_.names[naming.object] = naming.name;
            });
        on.add<args::HostWrite>([](Outliner& self, auto& note) {
            self.outline_.written_memory.insert(id_of(note.memory));
            // One that continues the last takes no statement of its own.
            if (self.write_end_ != std::tuple(self.call_->index, id_of(note.memory), note.offset))
                self.limit(++self.calls_, "calls");
            self.write_end_ = {self.call_->index, id_of(note.memory), note.offset + note.size};
        });
        on.add<args::vkCreateBuffer>([](Outliner& self, auto& call) {
            self.buffer_sizes_[id_of(*call.pBuffer)] = call.pCreateInfo->size;
        });
        on.add<args::vkBindBufferMemory>([](Outliner& self, auto& call) { self.bind(call); });
        on.add<args::vkBindBufferMemory2>([](Outliner& self, auto& call) {
            for (const VkBindBufferMemoryInfo& info : items(call.pBindInfos, call.bindInfoCount))
                self.bind(info);
        });
        on.add<args::ImageDescription>([](Outliner& self, auto& note) {
            if (note.layoutCount == 1 && note.pLayouts != nullptr)
                self.outline_.layouts[id_of(note.image)] = note.pLayouts->layout;
        });
        on.add<args::vkCmdCopyQueryPoolResults>([](Outliner& self, auto& call) {
            self.outline_.copy_destinations.insert(id_of(call.dstBuffer));
            const Pool* pool = self.model.queries().find(id_of(call.queryPool));
            if (pool != nullptr && call.queryCount > 1 &&
                call.stride < ResultLayout(pool->shape, call.flags, 0).query_size())
                self.overlapping_copies_.insert(self.call_->index);
        });
        on.add<args::Returned>([](Outliner& self, auto& note) {
            if (note.code < 0) self.outline_.failed.insert(self.last_calls_[self.call_->thread]);
        });
        on.add<args::Unfinished>([](Outliner& self, auto&) {
            self.outline_.unfinished.insert(self.last_calls_[self.call_->thread]);
        });
        on.add<args::PresentedFrame, args::DeviceWrite>(
            [](Outliner& self, auto&) { ++self.outline_.contents; });
        on.add<args::Gap>([](Outliner& self, auto& note) {
            if (self.outline_.warnings.size() == most_gaps) return;
            self.outline_.warnings.push_back(
                fmt::format("the trace has a gap at call {}, which may cause a mismatch: {}",
                            self.call_->index, text_of(note.pReason)));
        });
    }

    template <class Binding>
    void bind(const Binding& binding) {
        std::map<uint64_t, uint64_t>& ends = bound_ranges_[id_of(binding.memory)];
        const uint64_t end = binding.memoryOffset + buffer_sizes_[id_of(binding.buffer)];
        const auto after = ends.lower_bound(end);
        if (after != ends.begin() && std::prev(after)->second > binding.memoryOffset)
            outline_.reused_memory.insert(id_of(binding.memory));
        ends[binding.memoryOffset] = end;
    }

    void limit(uint64_t count, std::string_view what) const {
        if (count <= most_calls_) return;
        throw Refusal(
            fmt::format("it has more than {} {}; make it smaller with vkreplay reduce or vkreplay trim, or "
                        "raise --max-calls",
                        with_commas(most_calls_), what));
    }

    void choose_device() {
        if (devices_.empty()) throw Refusal("it creates no device");
        if (working_.size() > 1)
            throw Refusal(fmt::format("it works on {} devices, and a reproducer has one", working_.size()));
        const auto chosen = working_.empty() ? std::prev(devices_.end()) : devices_.find(*working_.begin());
        if (chosen == devices_.end()) throw Refusal("it works on a device that it does not create");
        outline_.device = chosen->first;
        outline_.description = chosen->second.description;
        outline_.device_info = chosen->second.info;
        outline_.has_other_devices = devices_.size() > 1;
    }

    void copying(const Read& read, const Work& work) override {
        limit(++executions_, "executions of query copies");
        outline_.copies[work.id].push_back({read.call});
        if (!read.guaranteed) outline_.copy_commands[read.call].guaranteed = false;
    }

    void released(const Work& work) override {
        working_.insert(model.timeline().queue(work.queue).device);
        const auto copies = outline_.copies.find(work.id);
        if (copies == outline_.copies.end()) return;
        std::map<CallIndex, uint32_t> later;
        for (auto copy = copies->second.rbegin(); copy != copies->second.rend(); ++copy)
            copy->age = later[copy->call]++;
    }

    void found(const Result& result, const Value& recorded, const Read* read, uint32_t /*index*/) override {
        Outline::Copy* copy =
            result.source == Source::copy ? &outline_.copies[read->work].at(read->ordinal) : nullptr;
        const bool lost = copy != nullptr
                              ? copy->age >= most_kept_executions || overlapping_copies_.contains(copy->call)
                              : read != nullptr && read->entries.size() > 1 &&
                                    read->recorded.layout.stride < read->recorded.layout.query_size();
        if (lost || !can_be_checked(result, recorded, read)) {
            ++outline_.unchecked;
            return;
        }
        limit(++outline_.checked, "results");
        working_.insert(result.device);
        (copy != nullptr ? copy->expected : outline_.reads[result.call]).push_back({result, recorded});
        if (copy != nullptr) {
            uint32_t& executions = outline_.copy_commands[copy->call].executions;
            executions = std::max(executions, copy->age + 1);
        }
        if (result.shape.type != VK_QUERY_TYPE_TIMESTAMP || !recorded.available()) return;
        if (!first_time_) first_time_ = recorded.numbers.at(0);
        outline_.clock_ran = outline_.clock_ran || first_time_ != recorded.numbers.at(0);
    }

    Outline& outline_;
    const uint64_t most_calls_;
    Handlers<Outliner> handlers_;
    const Call* call_ = nullptr;
    std::map<ThreadId, CallIndex> last_calls_;
    // By physical device.
    std::map<ObjectId, std::shared_ptr<const DeviceDescription>> described_;
    std::map<ObjectId, Device> devices_;
    std::set<ObjectId> working_;
    std::map<ObjectId, uint64_t> buffer_sizes_;
    // By memory: where each buffer ends, by where it begins.
    std::map<ObjectId, std::map<uint64_t, uint64_t>> bound_ranges_;
    std::set<CallIndex> overlapping_copies_;
    std::tuple<CallIndex, ObjectId, uint64_t> write_end_{};
    uint64_t calls_ = 0, executions_ = 0;
    std::optional<uint64_t> first_time_;
};

}  // namespace

Outline::Outline(const std::string& path, uint64_t most_calls) {
    std::make_unique<Outliner>(*this, most_calls)->read(path);
}

}  // namespace vkreplay::exporting
