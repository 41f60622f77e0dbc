#include "tools/vkcapture/run_log.hpp"

#include <array>
#include <filesystem>
#include <sstream>

#include "common/os/process.hpp"
#include "common/text/text.hpp"
#include "format/container/journal/capture_run.hpp"
#include "tools/common/terminal.hpp"

namespace vkreplay {

RunLog::RunLog(const std::string& output, const std::string& run) {
    namespace fs = std::filesystem;
    std::error_code ignored;
    for (const fs::path& folder : {fs::temp_directory_path(ignored), fs::path(output).parent_path()}) {
        if (file_ || folder.empty()) continue;
        path_ = fs::absolute(folder / fmt::format("vkcapture-{}.log", run));
        file_ = File::open(path_, Open::create_new);
    }
    os::set_environment(journal::run_log_variable, file_ ? path_ : "");
}

RunLog::~RunLog() {
    std::error_code ignored;
    if (file_) std::filesystem::remove(path_, ignored);
}

void RunLog::read() {
    if (!file_) return;
    std::array<uint8_t, 4096> block{};
    while (const size_t size = file_.read(block))
        partial_line_.append(reinterpret_cast<const char*>(block.data()), size);
    const size_t whole = partial_line_.rfind('\n') + 1;
    std::istringstream lines(partial_line_.substr(0, whole));
    partial_line_.erase(0, whole);
    std::string kind;
    std::string text;
    for (uint64_t inode = 0; lines >> kind >> inode && std::getline(lines.ignore(), text);) {
        LayerFacts& facts = facts_[inode];
        if (kind == journal::run_log::started) facts.clear();
        if (kind == journal::run_log::message) {
            complain(text);
            printed_messages_ = true;
        }
        facts.emplace(kind, text);
    }
}

LayerFacts RunLog::facts_of(os::FileIdentity trace) const {
    const auto found = facts_.find(trace.inode);
    return found != facts_.end() ? found->second : LayerFacts();
}

}  // namespace vkreplay
