// The state of every event, and whether synchronisation fixes what the host sees of it.
#pragma once

#include "analysis/model/timeline.hpp"

namespace vkreplay {

struct Event {
    struct Write {
        QueuePoint point;
        Stages stages;
        bool set;
    };

    ObjectId device = ObjectId::null;
    VkEventCreateFlags flags = 0;
    std::string name;
    // Once all that the model has run is done.
    bool set = false;
    // Before the writes that the host has not seen happen.
    bool set_before = false;
    // Its last set and reset are not ordered, so either may win.
    bool racy = false;
    std::deque<Write> unseen;
    // The write that made it set. Setting it again does nothing.
    QueuePoint set_at;
    // The last call that wrote it, or that submitted or showed a write.
    CallIndex changed = 0;
    History history;
    Labels labels;
};

class Events {
  public:
    explicit Events(Timeline& timeline) : timeline_(timeline) {}

    void create(ObjectId id, ObjectId device, VkEventCreateFlags flags) { events_[id] = {device, flags}; }
    void destroy(ObjectId id) { events_.erase(id); }
    // Null if there is no such event.
    const Event* find(ObjectId id) const { return const_cast<Events*>(this)->edit(id); }
    void rename(ObjectId id, std::string_view name);

    void write_on_host(ObjectId id, bool set, CallIndex call);
    // Whether the step is a wait for an event that nothing has set yet.
    bool blocks(const Step& step) const;
    // A set, a reset or a wait.
    void execute(const Step& step, const Work& work);
    // Advances the timeline by what the poll has shown. Nothing if there is no such event.
    std::optional<Result> poll(ObjectId id, bool seen_set, CallIndex call, CallIndex entered);

  private:
    Event* edit(ObjectId id);
    void forget_seen(Event& event, const VectorClock& seen);

    Timeline& timeline_;
    std::unordered_map<ObjectId, Event> events_;
};

}  // namespace vkreplay
