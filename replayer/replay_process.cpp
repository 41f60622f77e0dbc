#include "replayer/replay_process.hpp"

#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include <csignal>
#include <sstream>

#include "common/text/text.hpp"
#include "format/schema/errors.hpp"
#include "replayer/execution/replay.hpp"

namespace vkreplay {

namespace {

[[noreturn]] void run_in_child(const ReplayRequest& request, int pipe, Progress& progress, pid_t parent) {
    ::prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (::getppid() != parent) ::_exit(1);
    // The parent decides what an interrupt means. What drivers and layers print must stay out of its JSON.
    std::signal(SIGINT, SIG_IGN);
    ::dup2(STDERR_FILENO, STDOUT_FILENO);
    Sender sender(pipe);
    const auto end = [&](Verdict verdict, const std::string& message) {
        std::fflush(nullptr);
        sender.ended(verdict, message);
        // Nothing is torn down: after a failure that could hang, and otherwise it only takes time.
        ::_exit(0);
    };
    try {
        replay_trace(request, sender, progress);
        end(Verdict::match, "");
    } catch (const BadTrace& error) {
        end(Verdict::bad_trace, error.what());
    } catch (const VulkanError& error) {
        const bool lost = error.code == VK_ERROR_DEVICE_LOST;
        end(lost ? Verdict::device_lost : Verdict::unsupported, lost ? "the device was lost" : error.what());
    } catch (const Unsupported& error) {
        end(Verdict::unsupported, error.what());
    } catch (const std::exception& error) {
        end(Verdict::crash, error.what());
    }
    ::_exit(1);
}

}  // namespace

ReplayProcess::ReplayProcess(const ReplayRequest& request, double timeout, ReplayEvents& events)
    : events_(events), timeout_(timeout), shared_(sizeof(Progress), MAP_SHARED) {
    auto* progress = new (shared_.data()) Progress;
    std::array<int, 2> ends{};
    if (::pipe2(ends.data(), O_CLOEXEC) != 0) throw_errno("cannot make a pipe");
    pipe_ = File(ends[0]);
    const File to_parent(ends[1]);
    ::fcntl(ends[0], F_SETFL, O_NONBLOCK);
    ::fcntl(ends[0], F_SETPIPE_SZ, 1 << 20);
    const pid_t parent = ::getpid();
    std::fflush(nullptr);
    child_ = ::fork();
    if (child_ < 0) throw_errno("cannot start a process");
    if (child_ == 0) run_in_child(request, ends[1], *progress, parent);
}

int ReplayProcess::stop() {
    int status = 0;
    if (child_ <= 0) return status;
    ::kill(child_, SIGKILL);
    // A process that is stuck inside a GPU's kernel driver may never end.
    const auto deadline = Clock::now() + std::chrono::seconds(5);
    while (::waitpid(child_, &status, WNOHANG) == 0 && Clock::now() < deadline) ::usleep(200);
    child_ = 0;
    return status;
}

bool ReplayProcess::drain() {
    std::array<uint8_t, 1 << 16> bytes;
    // Bounded, so that a busy replay does not starve the others.
    for (int reads = 0; reads < 32; ++reads) {
        const ssize_t count = ::read(pipe_.descriptor(), bytes.data(), bytes.size());
        if (count <= 0) return count < 0;
        receiver_.receive({bytes.data(), static_cast<size_t>(count)}, events_);
        advanced_ = Clock::now();
    }
    return true;
}

bool ReplayProcess::step() {
    siginfo_t exited{};
    // Looked at first, so that all it wrote is read below. The pipe alone does not tell: others may hold it
    // open.
    const bool gone =
        ::waitid(P_PID, child_, &exited, WEXITED | WNOHANG | WNOWAIT) != 0 || exited.si_pid != 0;
    const bool open = drain();
    if (receiver_.ended()) {
        stop();
        return true;
    }
    if (gone) {
        const int status = stop();
        events_.ended(Verdict::crash,
                      WIFSIGNALED(status)
                          ? fmt::format("the driver crashed: {}", strsignal(WTERMSIG(status)))
                          : fmt::format("the driver ended the replay with status {}", WEXITSTATUS(status)));
        return true;
    }
    if (!open) ::usleep(1000);
    const uint64_t beat = progress().beat.load(std::memory_order_relaxed);
    // Until the calls are counted, the child only reads the trace, and passes over most of it in silence.
    if (std::exchange(beat_, beat) != beat || progress().calls == 0) advanced_ = Clock::now();
    if (Clock::now() - advanced_ < timeout_) return false;
    stop();
    std::ostringstream seconds;
    seconds << timeout_.count();
    events_.ended(Verdict::hang, fmt::format("no progress for {} s", seconds.str()));
    return true;
}

}  // namespace vkreplay
