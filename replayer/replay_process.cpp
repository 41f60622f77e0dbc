#include "replayer/replay_process.hpp"

#include <algorithm>
#include <array>
#include <cstdio>
#include <sstream>
#include <thread>
#include <tuple>

#include "common/os/process.hpp"
#include "common/text/text.hpp"
#include "format/schema/errors.hpp"
#include "replayer/execution/replay.hpp"

namespace vkreplay {

namespace {

enum WorkerFile : uint8_t { request_file, progress_file, events_file, worker_files };

// An address that was not found, or a number that was taken for one, can make any driver crash, fault or
// spin.
std::string with_our_share(const Progress* progress, const std::string& message) {
    if (progress == nullptr || !progress->translated_addresses) return message;
    return message +
           "; the replay has translated device addresses, and that may be the cause rather than the driver";
}

[[noreturn]] void run_in_child(std::span<const File> files) {
    Sender sender(files[events_file]);
    Progress* progress = nullptr;
    const auto end = [&](Verdict verdict, const std::string& message) {
        std::fflush(nullptr);
        sender.ended(verdict, message);
        // Nothing is torn down: after a failure that could hang, and otherwise it only takes time.
        os::exit_at_once(0);
    };
    try {
        std::vector<uint8_t> message(files[request_file].size());
        files[request_file].read_at(0, message);
        // Never freed, like the replay: its threads may use them until the process ends.
        const auto* received = new ReceivedRequest(message);
        const auto* shared = new Mapping(files[progress_file], 0, sizeof(Progress));
        progress = reinterpret_cast<Progress*>(shared->data());
        replay_trace(received->request, sender, *progress);
        end(Verdict::match, "");
    } catch (const BadTrace& error) {
        end(Verdict::bad_trace, error.what());
    } catch (const VulkanError& error) {
        const bool lost = error.code == VK_ERROR_DEVICE_LOST;
        end(lost ? Verdict::device_lost : Verdict::unsupported,
            lost ? with_our_share(progress, "the device was lost") : error.what());
    } catch (const Unsupported& error) {
        end(Verdict::unsupported, error.what());
    } catch (const std::exception& error) {
        end(Verdict::crash, error.what());
    }
    os::exit_at_once(1);
}

}  // namespace

void serve_replay(std::span<const std::string> arguments) {
    const std::vector<File> files = os::become_worker(arguments);
    if (files.size() == worker_files) run_in_child(files);
}

ReplayProcess::ReplayProcess(const ReplayRequest& request, std::span<const std::string> environment,
                             double timeout, ReplayEvents& events)
    : events_(events), timeout_(timeout) {
    // In a file, since writing to a pipe would wait for a child that hangs as it starts.
    const File message = File::anonymous();
    message.write_at(0, pack_request(request));
    const File progress = File::anonymous();
    progress.truncate(sizeof(Progress));
    shared_ = Mapping(progress, 0, sizeof(Progress));
    new (shared_.data()) Progress;
    File to_parent;
    std::tie(pipe_, to_parent) = File::pipe();
    const std::array<const File*, worker_files> files{&message, &progress, &to_parent};
    std::vector<std::string> changes(environment.begin(), environment.end());
    // The loader prefers the newer name, which would keep a reference on the driver under test.
    if (std::ranges::any_of(changes,
                            [](const std::string& it) { return it.starts_with("VK_ICD_FILENAMES="); }))
        changes.insert(changes.begin(), "VK_DRIVER_FILES");
    child_ = std::make_unique<os::WorkerProcess>(replay_worker_word, files, changes);
}

bool ReplayProcess::drain() {
    std::array<uint8_t, 1 << 16> bytes;
    // Bounded, so that a busy replay does not starve the others.
    for (int reads = 0; reads < 32; ++reads) {
        const std::optional<size_t> count = pipe_.read_available(bytes);
        if (!count || *count == 0) return count.has_value();
        receiver_.receive({bytes.data(), *count}, events_);
        advanced_ = Clock::now();
    }
    return true;
}

bool ReplayProcess::step() {
    // Looked at first, so that all it wrote is read below. The pipe alone does not tell: others may hold it
    // open.
    const bool gone = child_->has_ended();
    const bool open = drain();
    if (receiver_.ended()) {
        child_->stop();
        return true;
    }
    if (gone) {
        const os::WorkerProcess::Ending ending = child_->stop();
        const char* culprit = progress().translated_addresses ? "the replay" : "the driver";
        events_.ended(Verdict::crash,
                      !ending.signal.empty()
                          ? with_our_share(&progress(), fmt::format("{} crashed: {}", culprit, ending.signal))
                          : fmt::format("the driver ended the replay with status {}", ending.exit_code));
        return true;
    }
    if (!open) std::this_thread::sleep_for(std::chrono::milliseconds(1));
    const uint64_t beat = progress().beat.load(std::memory_order_relaxed);
    // Until the calls are counted, the child only reads the trace, and passes over most of it in silence.
    if (std::exchange(beat_, beat) != beat || progress().calls == 0) advanced_ = Clock::now();
    if (Clock::now() - advanced_ < timeout_) return false;
    child_->stop();
    std::ostringstream seconds;
    seconds << timeout_.count();
    events_.ended(Verdict::hang,
                  with_our_share(&progress(), fmt::format("no progress for {} s", seconds.str())));
    return true;
}

}  // namespace vkreplay
