#include "analysis/model/events.hpp"

namespace vkreplay {

namespace {

// Keeps memory flat when the host never looks.
constexpr size_t max_unseen = 64;

}  // namespace

Event* Events::edit(ObjectId id) {
    const auto found = events_.find(id);
    return found != events_.end() ? &found->second : nullptr;
}

void Events::rename(ObjectId id, std::string_view name) {
    if (Event* event = edit(id)) event->name = name;
}

void Events::forget_seen(Event& event, const VectorClock& seen) {
    while (!event.unseen.empty() && seen.covers(event.unseen.front().point)) {
        event.set_before = event.unseen.front().set;
        event.unseen.pop_front();
    }
}

void Events::write_on_host(ObjectId id, bool set, CallIndex call) {
    Event* event = edit(id);
    if (event == nullptr) return;
    forget_seen(*event, timeline_.reached());
    event->racy = std::any_of(event->unseen.begin(), event->unseen.end(),
                              [&](const auto& it) { return it.set != set; });
    if (set && !event->set) event->set_at = {};
    event->set = event->set_before = set;
    event->changed = (set ? event->history.end : event->history.reset) = call;
    event->history.submit = no_call;
    event->labels.reset();
    if (set) timeline_.run();
}

bool Events::blocks(const Step& step) const {
    const Event* event = step.kind == Step::Kind::wait_event ? find(step.object) : nullptr;
    return event != nullptr && !event->set && !event->racy;
}

void Events::execute(const Step& step, const Work& work) {
    Event* event = edit(step.object);
    if (event == nullptr) return;
    if (step.kind == Step::Kind::wait_event)
        return timeline_.add_event_barrier(work.queue, step, event->set_at);

    const bool set = step.kind == Step::Kind::set_event;
    forget_seen(*event, timeline_.queue(work.queue).after);
    // Barriers before the latest write of the other kind have been looked at already.
    const auto other = std::find_if(event->unseen.rbegin(), event->unseen.rend(),
                                    [&](const auto& it) { return it.set != set; });
    event->racy = other != event->unseen.rend() && !timeline_.reached(work.call).covers(other->point) &&
                  !timeline_.orders(other->point, other->stages, 0, work.queue, step.source);
    if (event->unseen.size() == max_unseen) event->unseen.erase(event->unseen.begin() + max_unseen / 2);
    event->unseen.push_back({timeline_.now(work.queue), step.source, set});
    if (set && !event->set) event->set_at = event->unseen.back().point;
    event->set = set;
    event->changed = std::max(event->changed, work.call);
    (set ? event->history.end : event->history.reset) = step.call;
    event->history.submit = work.call;
    event->labels = timeline_.labels(work);
}

std::optional<Result> Events::poll(ObjectId id, bool seen_set, CallIndex call, CallIndex entered) {
    Event* event = edit(id);
    if (event == nullptr) return std::nullopt;
    Result result{{.call = call,
                   .source = Source::event,
                   .object = id,
                   .history = event->history,
                   .device = event->device},
                  event->name,
                  event->labels};
    forget_seen(*event, timeline_.reached(entered));
    const auto& unseen = event->unseen;
    const bool steady = std::all_of(unseen.begin(), unseen.end(),
                                    [&](const auto& it) { return it.set == event->set_before; });
    const auto cause =
        std::find_if(unseen.begin(), unseen.end(), [&](const auto& it) { return it.set == seen_set; });
    const bool changed = seen_set != event->set_before && cause != unseen.end();
    // A new state shows that its first writer has run. If nothing undoes it, it is final.
    const bool settled =
        changed && std::all_of(cause, unseen.end(), [&](const auto& it) { return it.set == seen_set; });
    if (event->racy) {
        result.reason = NotComparableReason::event_race;
    } else if ((!steady && !settled) || (event->changed >= entered && !settled)) {
        result.reason = NotComparableReason::event_in_flight;
    } else if (settled && !timeline_.is_released(cause->point)) {
        result.reason = NotComparableReason::stalled;
    }
    if (changed && event->changed < entered) {
        timeline_.reach(cause->point, call);
    } else if (changed) {
        timeline_.retire(cause->point);
    }
    return result;
}

}  // namespace vkreplay
