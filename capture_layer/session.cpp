#include "capture_layer/session.hpp"

#include <fcntl.h>
#include <pthread.h>
#include <sys/stat.h>

#include <cerrno>
#include <filesystem>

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
pthread_mutex_t starting = PTHREAD_MUTEX_INITIALIZER;
pthread_key_t thread_key;

// The loader runs this after all exit handlers.
[[gnu::destructor]] void finish_at_exit() {
    if (Session* session = current_session) session->finish();
}

// FILE, then FILE with .PID before the extension, then with .PID-2 for a process that has called exec.
std::string candidate_path(const std::string& output, int attempt) {
    std::filesystem::path path = std::filesystem::absolute(output);
    if (attempt == 0) return path;
    const std::string extension = path.extension();
    return path.replace_extension(
        fmt::format(".{}{}{}", ::getpid(), attempt > 1 ? fmt::format("-{}", attempt) : "", extension));
}

}  // namespace

Session& Session::current() {
    static const int once =
        (pthread_key_create(&thread_key, [](void* thread) { delete static_cast<Thread*>(thread); }),
         pthread_atfork(nullptr, nullptr, leave_to_parent));
    static_cast<void>(once);
    pthread_mutex_lock(&starting);
    const std::unique_ptr<pthread_mutex_t, int (*)(pthread_mutex_t*)> unlock(&starting, pthread_mutex_unlock);
    if (current_session == nullptr) current_session = new Session;
    return *current_session;
}

void Session::leave_to_parent() {
    starting = PTHREAD_MUTEX_INITIALIZER;
    // The journal is not mapped here, so nothing of the thread's may be touched or destroyed.
    Thread::current = nullptr;
    pthread_setspecific(thread_key, nullptr);
    Session* session = current_session.exchange(nullptr);
    if (session == nullptr || !session->recording_) return;
    session->recording_ = false;
    session->journal_->close_files();
}

Session::Session() {
    for (const std::string& path : settings.profiles) {
        try {
            profiles.emplace_back(path);
        } catch (const BadProfile& error) {
            report(fmt::format("{}; the program is not limited to it", error.what()));
        }
    }
    try {
        open_trace();
        recording_ = true;
        Thread::of(*this).note(
            args::Program{program_invocation_short_name, VKREPLAY_VERSION, VK_HEADER_VERSION_COMPLETE});
    } catch (const std::exception& error) {
        report(fmt::format("{}; the program runs without being recorded", error.what()));
    }
}

void Session::open_trace() {
    constexpr int attempts = 100;
    for (int attempt = 0; attempt < attempts; ++attempt) {
        path_ = candidate_path(settings.output, attempt);
        if (!settings.run_folder.empty()) {
            claim_ =
                fmt::format("{}/{}", settings.run_folder, std::filesystem::path(path_).filename().string());
            const File claim = File::open(claim_, O_WRONLY | O_CREAT | O_EXCL);
            // With no run folder, the process has outlived vkcapture, and FILE is not its to replace.
            if (!claim && (errno == EEXIST || attempt == 0)) continue;
        }
        struct stat status{};
        const bool existed = ::stat(path_.c_str(), &status) == 0;
        if (existed && !S_ISREG(status.st_mode))
            throw std::runtime_error(fmt::format("{} is not a regular file", path_));
        File trace = File::open(path_, O_RDWR | O_CREAT);
        if (!trace) throw_errno("cannot write " + path_);
        if (!trace.try_lock()) {
            ::unlink(claim_.c_str());
            continue;
        }
        try {
            journal_ = std::make_unique<
                journal::Journal>(path_, std::move(trace), [this](const std::string& reason) {
                report(fmt::format(
                    "cannot go on writing {} ({}); it holds the calls so far, and the program keeps running",
                    path_, reason));
            });
        } catch (const std::exception& error) {
            if (!existed) ::unlink(path_.c_str());
            throw std::runtime_error(fmt::format("{}: {}", path_, error.what()));
        }
        return;
    }
    throw std::runtime_error(fmt::format("every name for {} is taken", settings.output));
}

void Session::finish() {
    if (!recording_) return;
    try {
        const CallIndex calls = journal_->finish();
        const File claim = File::open(claim_, O_WRONLY | O_TRUNC);
        const std::string summary = calls != no_call ? fmt::format("{} {}\n", calls, results.load()) : "";
        if (claim) claim.write(bytes_at(summary.data(), summary.size()));
    } catch (const std::exception&) {
        // Without a summary, vkcapture reads the trace itself.
        return;
    }
}

void at_exit(void (*work)(void*), void* argument) {
    __real___cxa_atexit(work, argument, nullptr);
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
    pthread_setspecific(thread_key, current);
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
