#include "capture_layer/session.hpp"

#include <filesystem>
#include <mutex>

#include "capture_layer/range/range_capture.hpp"
#include "common/os/process.hpp"
#include "common/os/quiet_thread.hpp"
#include "common/text/text.hpp"

// The linker sends every registration of a static destructor in the layer here. Dropping them keeps the layer
// whole for programs that call Vulkan from their own exit handlers.
extern "C" int __real___cxa_atexit(void (*)(void*), void*, void*);
extern "C" int __wrap___cxa_atexit(void (* /*destructor*/)(void*), void* /*object*/, void* /*library*/) {
    return 0;
}

namespace vkreplay::layer {

namespace {

constexpr size_t remembered_polls = 16384;

std::atomic<Session*> current_session;
std::mutex starting;

const os::ThreadSlot& thread_slot() {
    static const os::ThreadSlot slot([](void* thread) { delete static_cast<Thread*>(thread); });
    return slot;
}

// A child that was made by clone() and not by fork() still has its parent's session here.
Session* own_session() {
    Session* session = current_session;
    return session != nullptr && session->is_of_this_process() ? session : nullptr;
}

// The loader runs this after all exit handlers.
[[gnu::destructor]] void finish_at_exit() {
    if (Session* session = own_session()) session->finish();
}

}  // namespace

Session& Session::current() {
    [[maybe_unused]] static const bool once =
        (File::guard_all(), os::on_fork_in_child(leave_to_parent), thread_slot(), true);
    if (const Session* session = current_session; session != nullptr && !session->is_of_this_process())
        leave_to_parent();
    const std::lock_guard lock(starting);
    if (current_session == nullptr) {
        open_messages();
        current_session = new Session;
    }
    return *current_session;
}

void Session::leave_to_parent() {
    // A thread that the child does not have may have held it.
    new (&starting) std::mutex;
    // The journal is not mapped here, so nothing of the thread's may be touched or destroyed.
    Thread::current = nullptr;
    thread_slot().set(nullptr);
    Session* session = current_session.exchange(nullptr);
    if (session == nullptr || !session->recording_) return;
    session->recording_ = false;
    session->journal_->close_files();
}

bool Session::is_of_this_process() const {
    return process_ == os::process_id();
}

Session::Session() : process_(os::process_id()) {
    try {
        profiles = load_profiles(settings.profile_files, settings.profile_names);
    } catch (const BadProfile& error) {
        report(fmt::format("{}; the program is limited to no profile", error.what()));
    }
    try {
        open_trace();
        recording_ = true;
        Thread::of(*this).note(args::Program{os::program_name(), VKREPLAY_VERSION, VK_HEADER_VERSION_COMPLETE,
                                             settings.contents ? VK_TRUE : VK_FALSE});
        if (settings.range.unit != RangeSetting::Unit::everything) range = new RangeCapture(*this);
    } catch (const std::exception& error) {
        report(fmt::format("{}; the program runs without being recorded", error.what()));
    }
}

void Session::open_trace() {
    const journal::Run run = journal::Run::of_this_process(settings.output);
    const journal::CaptureId id(run, os::program_name(), process_);
    // Absolute, since the program may change its working folder.
    const journal::TraceNames& names = names_.emplace(std::filesystem::absolute(settings.output), run);
    const File lock = journal::lock_names_beside(names.output());
    journal::TraceNames::Claim claim = names.claim(id);
    path_ = claim.paths[0];
    const bool existed = claim.existed;
    attach_messages_to(names.output(), claim.file.status().identity.inode);
    tell_vkcapture(journal::run_log::started, "");
    try {
        journal_ =
            std::make_unique<journal::Journal>(std::move(claim), id, [this](const std::string& reason) {
                report(fmt::format(
                    "cannot go on writing {} ({}); it holds the calls so far, and the program keeps running",
                    path_, reason));
            });
    } catch (const std::exception& error) {
        std::error_code ignored;
        if (!existed) std::filesystem::remove(path_, ignored);
        throw std::runtime_error(fmt::format("{}: {}", path_, error.what()));
    }
    if (!run.by_vkcapture && path_ != names.output())
        report(fmt::format("{} holds another process's trace; this one starts as {}", names.output(), path_));
}

void Session::note_work() {
    if (has_work_.exchange(true) || !names_) return;
    try {
        journal_->mark_work();
        // A process that started as FILE still has it, or has lost it to one that submitted first.
        if (path_ != names_->output()) names_->offer_output_to(path_);
    } catch (const std::exception& error) {
        report(fmt::format("{} keeps its name: {}", path_, error.what()));
    }
}

void Session::finish() {
    if (!recording_) return;
    try {
        if (range != nullptr) range->finish();
        const CallIndex calls = journal_->finish();
        if (calls != no_call)
            tell_vkcapture(journal::run_log::finished, fmt::format("{} {}", calls, results.load()));
    } catch (const std::exception&) {
        // Without a summary, vkcapture reads the trace itself.
        return;
    }
}

void at_exit(void (*work)(void*), void* argument) {
    using Handler = std::pair<void (*)(void*), void*>;
    const auto run_unless_inherited = [](void* stored) {
        const std::unique_ptr<Handler> handler(static_cast<Handler*>(stored));
        if (own_session() != nullptr) handler->first(handler->second);
    };
    __real___cxa_atexit(run_unless_inherited, new Handler(work, argument), nullptr);
}

ObjectId CallIds::id_for(VkObjectType type, uint64_t handle, Use use) {
    const ObjectIds::Key key(type, handle, device_);
    if (use == Use::named) return ids_.find(key);
    return use == Use::returned ? ids_.create(key, parent, existing) : ids_.destroy(key, parent);
}

Thread::Thread(Session& owner) : session(owner), id(owner.threads++), log(owner.journal(), id) {}

Thread::~Thread() {
    current = nullptr;
    try {
        flush_repeats();
    } catch (const std::exception&) {
        // Only a count is lost.
        return;
    }
}

Thread& Thread::start(Session& session) {
    current = new Thread(session);
    thread_slot().set(current);
    return *current;
}

void Thread::flush_repeats() {
    const uint64_t count = log.repeats();
    if (count == 0) return;
    log.set_repeats(0);
    log.append(Cmd::RepeatedPolls, Encoder().encode(args::RepeatedPolls{count}));
}

void Thread::append(Cmd command, Bytes encoded, journal::Activity activity, std::optional<uint64_t> entered) {
    flush_repeats();
    log.append(command, encoded, activity, entered);
}

bool Thread::repeats_poll(uint64_t question, uint64_t answer, uint64_t changes) {
    const uint64_t now = session.changes.load(std::memory_order_acquire);
    if (polled_at_ != now || polls_.size() == remembered_polls) {
        if (!polls_.empty()) polls_ = {};
        polled_at_ = now;
    }
    // An answer from before the last change says nothing about later ones.
    if (changes != now) return false;
    const auto [known, added] = polls_.try_emplace(question, Poll{answer});
    // A new answer may be synchronisation, after which an old answer to another question means more.
    if (added || std::exchange(known->second.answer, answer) != answer) ++new_answers_;
    if (std::exchange(known->second.new_answers, new_answers_) != new_answers_) return false;
    log.set_repeats(log.repeats() + 1);
    return true;
}

}  // namespace vkreplay::layer
