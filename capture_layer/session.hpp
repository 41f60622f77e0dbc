// The capture of one process: its trace file, its object ids, and each thread's way into the journal.
#pragma once

#include <unordered_map>

#include "capture_layer/object_ids.hpp"
#include "capture_layer/settings.hpp"
#include "common/vulkan/profile.hpp"
#include "format/container/journal/thread_log.hpp"
#include "generated/args.hpp"

namespace vkreplay::layer {

class RangeCapture;

// Never destroyed, since threads and exit handlers may call Vulkan at any time.
class Session {
  public:
    // Starts one at the first call, and again in the child of a fork.
    static Session& current();

    // False if no trace could be opened, and for the parent's session in the child of a fork.
    bool recording() const { return recording_; }
    bool is_of_this_process() const;
    journal::Journal& journal() { return *journal_; }
    // Completes the trace. It may be called again after more calls.
    void finish();

    // At the first submit of a command buffer, which may earn this process the name FILE.
    void note_work();
    bool has_work() const { return has_work_.load(std::memory_order_relaxed); }

    void note_change() {
        if (changes.load() % 2 != 0) ++changes;
    }
    uint64_t changes_before_poll() {
        const uint64_t now = changes.load();
        return now % 2 != 0 ? now : changes.fetch_or(1) | 1U;
    }

    const Settings settings;
    std::vector<Profile> profiles;
    // Null if the whole run is recorded.
    RangeCapture* range = nullptr;
    // False before and after a range, when notes of memory and of results would only be dropped.
    std::atomic<bool> storing{true};
    ObjectIds ids;
    // Moves on with the first call after a poll that may change what polls return. It is odd from a poll
    // until then, so that all other calls only read it.
    alignas(64) std::atomic<uint64_t> changes{0};
    std::atomic<uint64_t> results{0};
    std::atomic<uint64_t> submissions{0};
    std::atomic<ThreadId> threads{0};
    std::atomic<uint32_t> devices{0};

  private:
    Session();
    void open_trace();
    static void leave_to_parent();

    bool recording_ = false;
    std::unique_ptr<journal::Journal> journal_;
    const uint32_t process_;
    std::optional<journal::TraceNames> names_;
    // The trace's first name.
    std::string path_;
    std::atomic<bool> has_work_{false};
};

// Runs `work` when the process exits, before the exit handlers that were registered earlier.
void at_exit(void (*work)(void*), void* argument);

// Gives ids to the handles of one call on one device, which is 0 for none.
class CallIds final : public HandleIds {
  public:
    CallIds(ObjectIds& ids, uint32_t device) : ids_(ids), device_(device) {}

    ObjectId id_for(VkObjectType type, uint64_t handle, Use use) override;

    // The owner of what the call returns or frees, if that ends with its owner.
    std::optional<ObjectIds::Key> parent;
    // The call returns objects that exist already.
    bool existing = false;

  private:
    ObjectIds& ids_;
    uint32_t device_;
};

class Thread {
  public:
    // Made at the thread's first call, and destroyed when it ends.
    static Thread& of(Session& session) {
        return current != nullptr && &current->session == &session ? *current : start(session);
    }
    static inline constinit thread_local Thread* current = nullptr;

    explicit Thread(Session& owner);
    ~Thread();

    template <class Note>
    void note(const Note& arguments, uint32_t device = 0) {
        CallIds ids(session.ids, device);
        append(Note::id, encoder.encode(Note::id, &arguments, {.ids = &ids}));
    }
    void gap(const std::string& reason) { note(args::Gap{reason.c_str()}); }

    void append(Cmd command, Bytes encoded, journal::Activity activity = journal::idle,
                std::optional<uint64_t> entered = {});
    // True, and counted, if the thread has had the same answer to the same question since anything last
    // changed. `changes` is the session's count from before the poll.
    bool repeats_poll(uint64_t question, uint64_t answer, uint64_t changes);

    Session& session;
    const ThreadId id;
    journal::ThreadLog log;
    Encoder encoder;
    // The command buffers that it recorded to lately, by a hash of their handles.
    std::array<struct CommandBuffer*, 16> recent{};

  private:
    static Thread& start(Session& session);
    void flush_repeats();

    struct Poll {
        uint64_t answer = 0;
        // As counted when it was last stored.
        uint64_t new_answers = 0;
    };

    std::unordered_map<uint64_t, Poll> polls_;
    uint64_t new_answers_ = 0;
    uint64_t polled_at_ = 0;
};

}  // namespace vkreplay::layer
