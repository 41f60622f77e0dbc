#include "analysis/diff/keyed_results.hpp"

#include "analysis/diff/alignment.hpp"
#include "analysis/model/recorded_results.hpp"

namespace vkreplay::diff {

namespace {

class ResultKeyer final : public RecordedResults {
  public:
    ResultKeyer(const Outline& outline, const std::function<void(const KeyedResult&)>& visit)
        : RecordedResults(Track::results, true), outline_(outline), visit_(visit) {}

    void take(const Call& call) {
        if (call.command == Cmd::vkSetEvent)
            note_write(id_of(call.as<args::vkSetEvent>().event), call.command);
        if (call.command == Cmd::vkResetEvent)
            note_write(id_of(call.as<args::vkResetEvent>().event), call.command);
        model.apply(call);
    }

  private:
    void note_write(ObjectId event, Cmd command) {
        writes_[event] = mixed(writes_[event], index_of(command));
    }

    void executing(const Step& step, const Work& /*work*/) override {
        if (step.kind == Step::Kind::set_event || step.kind == Step::Kind::reset_event)
            note_write(step.object, step.command);
    }

    void found(const Result& result, const Value& value, const Read* read, uint32_t index) override {
        const uint64_t shape = mixed(mixed(static_cast<uint32_t>(result.shape.type), result.shape.statistics),
                                     result.shape.values);
        const auto name = [&] { return wire::checksum(result.name.data(), result.name.size()); };
        if (read == nullptr) {
            // Where synchronisation fixes an event's state, the sets and resets so far say what it is.
            visit_({result, value, std::nullopt, mixed(name(), writes_[result.object])});
        } else if (const auto position = outline_.position_of(result.history.submit, result.history.end)) {
            // One command writes several slots for several views, or several acceleration structures.
            const bool several =
                result.history.begin == no_call && result.shape.type != VK_QUERY_TYPE_TIMESTAMP;
            visit_({result, value, position,
                    mixed(shape, several ? result.query : read->entries[index].slot->view)});
        } else {
            visit_({result, value, std::nullopt, mixed(mixed(name(), shape), result.query)});
        }
    }

    const Outline& outline_;
    const std::function<void(const KeyedResult&)>& visit_;
    // For each event, a hash of how it has been set and reset.
    std::unordered_map<ObjectId, uint64_t> writes_;
};

}  // namespace

bool KeyedResult::is_final() const {
    if (result.proven_reset) return true;
    return result.reason == NotComparableReason::none &&
           (value.available() || value.state == Value::State::failed);
}

void for_each_result(const std::string& path, const Outline& outline,
                     const std::function<void(const KeyedResult&)>& visit) {
    TraceReader reader(path);
    ResultKeyer keyer(outline, visit);
    reader.select(keyer.model.commands());
    while (const Call* call = reader.next()) keyer.take(*call);
    keyer.model.finish();
}

}  // namespace vkreplay::diff
