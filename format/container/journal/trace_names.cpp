#include "format/container/journal/trace_names.hpp"

#include <algorithm>
#include <filesystem>
#include <thread>

#include "common/text/text.hpp"
#include "format/container/chunk_source.hpp"
#include "format/container/journal/layout.hpp"

namespace vkreplay::journal {

namespace {

namespace fs = std::filesystem;

// A process that is killed in between leaves the trace with a journal under either name.
bool move_with_journal(const std::string& from, const std::string& to) {
    std::error_code ignored;
    std::error_code not_linked;
    std::error_code not_moved;
    fs::remove(path_for(to), ignored);
    fs::create_hard_link(path_for(from), path_for(to), not_linked);
    fs::rename(from, to, not_moved);
    if (!not_linked) fs::remove(path_for(not_moved ? to : from), ignored);
    if (not_linked && !not_moved) fs::rename(path_for(from), path_for(to), ignored);
    return !not_moved;
}

bool modified_since(const FileStatus& status, std::chrono::system_clock::time_point start) {
    // A time that is still to come is from another machine's clock.
    return status.modified > start && status.modified <= std::chrono::system_clock::now();
}

}  // namespace

File lock_names_beside(const std::string& path) {
    File folder = File::open(fs::path(path).parent_path(), Open::read_stored);
    // Its holder may be stopped in a debugger, or be some other program.
    const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(1);
    while (folder && !folder.try_lock() && std::chrono::steady_clock::now() < deadline)
        std::this_thread::sleep_for(std::chrono::milliseconds(1));
    return folder;
}

std::optional<TraceNames::Found> TraceNames::inspect(const std::string& path) {
    const std::optional<FileStatus> status = os::status_of(path);
    if (!status) return std::nullopt;
    Found found{path, *status, std::nullopt};
    if (status->kind != FileStatus::regular) return found;
    // NFS locks only a file that is open for writing.
    const File file = File::open(path, os::may_write(path) ? Open::update : Open::read_stored);
    if (!file) return found;
    found.being_written = !file.try_lock();
    try {
        found.id = CaptureId(read_header(file).capture_id);
    } catch (const std::runtime_error&) {
        // Some other file has the name.
        return found;
    }
    return found;
}

std::vector<std::string> TraceNames::numbered_names(uint32_t process) const {
    constexpr int most = 100;
    const std::string extension = fs::path(output_).extension();
    const std::string stem =
        fmt::format("{}.{}", output_.substr(0, output_.size() - extension.size()), process);
    std::vector<std::string> names{stem + extension};
    for (int number = 2; number <= most; ++number)
        names.push_back(fmt::format("{}-{}{}", stem, number, extension));
    return names;
}

bool TraceNames::is_of_run(const Found& found) const {
    // Without vkcapture, a process whose parent has ended cannot tell its run, and goes by the time.
    return found.id &&
           (found.id->belongs_to(run_) || (!run_.by_vkcapture && modified_since(found.status, run_.start)));
}

bool TraceNames::may_replace(const Found& found) const {
    if (found.status.kind != FileStatus::regular || found.being_written) return false;
    return !found.id || (!is_of_run(found) && !modified_since(found.status, run_.start));
}

TraceNames::Claim TraceNames::claim(CaptureId id) const {
    std::vector<std::string> paths = numbered_names(id.process);
    paths.insert(paths.begin(), output_);
    for (std::string& path : paths) {
        const std::optional<Found> found = inspect(path);
        if (found && found->status.kind != FileStatus::regular)
            throw std::runtime_error(fmt::format("{} is not a regular file", path));
        if (found && !may_replace(*found)) continue;
        // Without vkcapture this may be a tool that only looks at the devices after the game has ended. It
        // has to submit work before it may replace another program's.
        if (!run_.by_vkcapture && found && found->id && found->id->has_work &&
            found->id->program != id.program)
            continue;
        File file = File::open(path, Open::update_or_create, paths);
        if (!file) throw_errno("cannot write " + path);
        if (!file.try_lock()) continue;
        std::swap(path, paths.front());
        return {std::move(paths), std::move(file), found.has_value()};
    }
    throw std::runtime_error(fmt::format("every name for {} is taken", output_));
}

void TraceNames::offer_output_to(const std::string& path) const {
    const File lock = lock_names_beside(output_);
    if (const std::optional<Found> holder = inspect(output_); holder && !may_replace(*holder)) {
        if (!holder->id || !is_of_run(*holder) || holder->id->has_work) return;
        const std::vector<std::string> names = numbered_names(holder->id->process);
        const auto aside = std::find_if(names.begin(), names.end(), [&](const std::string& name) {
            const std::optional<Found> found = inspect(name);
            return !found || may_replace(*found);
        });
        if (aside == names.end() || !move_with_journal(output_, *aside)) return;
    }
    move_with_journal(path, output_);
}

std::vector<TraceNames::Found> TraceNames::traces_of_run() const {
    const File lock = lock_names_beside(output_);
    const fs::path output(output_);
    const std::string stem = output.stem().string() + '.', extension = output.extension();
    std::vector<std::string> paths;
    std::error_code ignored;
    for (fs::directory_iterator entry(output.parent_path(), ignored), end; entry != end;
         entry.increment(ignored)) {
        const std::string name = entry->path().filename();
        if (name.size() > stem.size() + extension.size() && name.starts_with(stem) &&
            name.ends_with(extension) &&
            name.find_first_not_of("0123456789-", stem.size()) >= name.size() - extension.size())
            paths.push_back(entry->path());
    }
    std::sort(paths.begin(), paths.end(), [](const std::string& a, const std::string& b) {
        return a.size() != b.size() ? a.size() < b.size() : a < b;
    });
    paths.insert(paths.begin(), output_);
    std::vector<Found> traces;
    for (const std::string& path : paths) {
        if (std::optional<Found> found = inspect(path); found && is_of_run(*found))
            traces.push_back(std::move(*found));
    }
    return traces;
}

std::optional<TraceNames::Found> TraceNames::foreign_output() const {
    const File lock = lock_names_beside(output_);
    std::optional<Found> found = inspect(output_);
    return found && !is_of_run(*found) ? found : std::nullopt;
}

}  // namespace vkreplay::journal
