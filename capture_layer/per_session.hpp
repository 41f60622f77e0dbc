// State that a topic keeps for the session, made when the topic first needs it.
#pragma once

#include <atomic>
#include <memory>

namespace vkreplay::layer {

class Session;

// Never destroyed, like the session. The child of a fork has a new session, and so gets a new State: the one
// that it inherits may have a mutex that a thread of the parent held.
template <class State>
class PerSession {
  public:
    static State& of(const Session& session) {
        for (Entry* known = latest.load(std::memory_order_acquire);;) {
            if (known != nullptr && known->session == &session) return known->state;
            auto made = std::make_unique<Entry>();
            made->session = &session;
            if (latest.compare_exchange_strong(known, made.get())) return made.release()->state;
        }
    }

    // Null if nothing has needed it yet.
    static State* find(const Session& session) {
        Entry* known = latest.load(std::memory_order_acquire);
        return known != nullptr && known->session == &session ? &known->state : nullptr;
    }

  private:
    struct Entry {
        const Session* session = nullptr;
        State state;
    };

    static inline std::atomic<Entry*> latest{nullptr};
};

}  // namespace vkreplay::layer
