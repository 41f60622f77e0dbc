#include "analysis/slice/draft.hpp"

#include <filesystem>
#include <stdexcept>
#include <system_error>

#include "common/os/process.hpp"
#include "common/text/text.hpp"

namespace vkreplay::slice {

Draft::Draft(const std::string& path) {
    namespace fs = std::filesystem;
    static unsigned drafts = 0;
    // A link stays one, and a device or a folder is never replaced.
    const bool exists = fs::exists(path);
    if (exists && !fs::is_regular_file(path))
        throw std::runtime_error(fmt::format("cannot write {}: it is not a regular file", path));
    target_ = exists ? fs::canonical(path).string() : path;
    path_ = fmt::format("{}.part{}-{}", target_, os::process_id(), drafts++);
    file_ = File::open(path_, Open::create_new);
    if (!file_) throw_errno("cannot write " + path);
}

Draft::~Draft() {
    std::error_code ignored;
    if (path_ != target_) std::filesystem::remove(path_, ignored);
}

void Draft::commit() {
    std::error_code error;
    std::filesystem::rename(path_, target_, error);
    if (error) throw std::system_error(error, "cannot write " + target_);
    path_ = target_;
}

}  // namespace vkreplay::slice
