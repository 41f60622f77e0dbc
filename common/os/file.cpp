#include "common/os/file.hpp"

#include <fcntl.h>
#include <poll.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <cerrno>
#include <system_error>

namespace vkreplay {

namespace {

std::atomic<bool> files_are_guarded{false};

int open_flags(Open mode) {
    switch (mode) {
        case Open::read: return O_RDONLY;
        case Open::read_stored: return O_RDONLY | O_NONBLOCK;
        case Open::update: return O_RDWR | O_NONBLOCK;
        case Open::update_or_create: return O_RDWR | O_CREAT;
        case Open::create_new: return O_RDWR | O_CREAT | O_EXCL;
        case Open::replace: return O_WRONLY | O_CREAT | O_TRUNC;
        default: return O_WRONLY | O_APPEND | O_NONBLOCK;
    }
}

FileStatus portable_status(const struct stat& status) {
    using namespace std::chrono;
    const auto modified = seconds(status.st_mtim.tv_sec) + nanoseconds(status.st_mtim.tv_nsec);
    return {S_ISREG(status.st_mode)   ? FileStatus::regular
            : S_ISDIR(status.st_mode) ? FileStatus::folder
                                      : FileStatus::other,
            static_cast<uint64_t>(status.st_size),
            {status.st_dev, status.st_ino},
            system_clock::time_point(duration_cast<system_clock::duration>(modified)),
            status.st_nlink != 0};
}

// Opens a file, and on later calls that same file and no other, under any of its names.
struct FileOpener {
    std::vector<std::string> paths;
    int flags;
    std::optional<os::FileIdentity> identity;

    int operator()() {
        if (!identity) {
            const int descriptor = ::open(paths[0].c_str(), flags, 0666);
            struct stat status{};
            if (descriptor >= 0 && ::fstat(descriptor, &status) == 0)
                identity = portable_status(status).identity;
            return descriptor;
        }
        for (const std::string& path : paths) {
            const auto status = os::status_of(path);
            if (status && status->identity == identity)
                return ::open(path.c_str(), flags & ~(O_CREAT | O_EXCL | O_TRUNC));
        }
        errno = ENOENT;
        return -1;
    }
};

// Past this limit the kernel sends a signal, which would end a captured program.
void require_within_size_limit(uint64_t end) {
    rlimit limit{};
    if (getrlimit(RLIMIT_FSIZE, &limit) != 0 || end <= limit.rlim_cur) return;
    errno = EFBIG;
    throw_errno("cannot write");
}

// A file must not take the place of a standard stream that happens to be closed.
File above_standard_streams(File file) {
    if (file && file.descriptor() <= STDERR_FILENO)
        return File(::fcntl(file.descriptor(), F_DUPFD_CLOEXEC, STDERR_FILENO + 1));
    return file;
}

// Repeats `step(done)`, which returns a count of bytes, until `size` are done or it returns 0.
template <class Step>
size_t transfer_all(size_t size, const char* failure, const Step& step) {
    size_t done = 0;
    while (done < size) {
        const long count = step(done);
        if (count == 0) break;
        if (count < 0 && errno != EINTR) throw_errno(failure);
        if (count > 0) done += static_cast<size_t>(count);
    }
    return done;
}

}  // namespace

void throw_errno(const std::string& what) {
    throw std::system_error(errno, std::generic_category(), what);
}

File::~File() {
    if (descriptor_ >= 0) ::close(descriptor_);
}

template <class Call>
long File::use(const Call& call) const {
    return guarded_ ? guarded_->use(call) : call(descriptor_);
}

void File::guard_all() {
    files_are_guarded = true;
}

File File::open(const std::string& path, Open mode, std::vector<std::string> later_paths) {
    const int flags = open_flags(mode) | O_CLOEXEC | O_NOCTTY;
    if (!files_are_guarded) return above_standard_streams(File(::open(path.c_str(), flags, 0666)));
    later_paths.insert(later_paths.begin(), path);
    File file;
    // Opening again would lose the place of a sequential read.
    file.guarded_ = std::make_unique<os::GuardedDescriptor>(
        os::Table::own, FileOpener{std::move(later_paths), flags}, mode != Open::read);
    if (*file.guarded_) return file;
    const int error = errno;
    file.guarded_.reset();
    errno = error;
    return file;
}

File File::anonymous() {
    File file = above_standard_streams(File(::memfd_create("vkreplay", MFD_CLOEXEC)));
    if (!file) throw_errno("cannot make a file in memory");
    return file;
}

std::pair<File, File> File::pipe() {
    std::array<int, 2> ends{};
    if (::pipe2(ends.data(), O_CLOEXEC) != 0) throw_errno("cannot make a pipe");
    ::fcntl(ends[0], F_SETFL, O_NONBLOCK);
    ::fcntl(ends[0], F_SETPIPE_SZ, 1 << 20);
    return {above_standard_streams(File(ends[0])), above_standard_streams(File(ends[1]))};
}

size_t File::read(std::span<uint8_t> into) const {
    return transfer_all(into.size(), "cannot read", [&](size_t done) {
        return use([&](int file) { return ::read(file, into.data() + done, into.size() - done); });
    });
}

size_t File::read_at(uint64_t offset, std::span<uint8_t> into) const {
    return transfer_all(into.size(), "cannot read", [&](size_t done) {
        return use([&](int file) {
            return ::pread(file, into.data() + done, into.size() - done, static_cast<off_t>(offset + done));
        });
    });
}

std::optional<size_t> File::read_available(std::span<uint8_t> into) const {
    const long count = use([&](int file) { return ::read(file, into.data(), into.size()); });
    if (count == 0) return std::nullopt;
    return count > 0 ? static_cast<size_t>(count) : 0;
}

void File::write(Bytes bytes) const {
    if (guarded_) require_within_size_limit(size() + bytes.size());
    transfer_all(bytes.size(), "cannot write", [&](size_t done) {
        return use([&](int file) { return ::write(file, bytes.data() + done, bytes.size() - done); });
    });
}

void File::write_at(uint64_t offset, Bytes bytes) const {
    require_within_size_limit(offset + bytes.size());
    transfer_all(bytes.size(), "cannot write", [&](size_t done) {
        return use([&](int file) {
            return ::pwrite(file, bytes.data() + done, bytes.size() - done,
                            static_cast<off_t>(offset + done));
        });
    });
}

void File::truncate(uint64_t size) const {
    const uint64_t before = this->size();
    if (size > before) require_within_size_limit(size);
    if (size != before && use([&](int file) { return ::ftruncate(file, static_cast<off_t>(size)); }) != 0)
        throw_errno("cannot write");
}

FileStatus File::status() const {
    struct stat status{};
    if (use([&](int file) { return ::fstat(file, &status); }) != 0) throw_errno("cannot read");
    return portable_status(status);
}

bool File::try_lock() const {
    if (guarded_) guarded_->pin();
    // A file system without locks cannot say that anybody holds one.
    return use([](int file) { return ::flock(file, LOCK_EX | LOCK_NB); }) == 0 || errno != EWOULDBLOCK;
}

Mapping::Mapping(const File& file, uint64_t offset, size_t size, Access access) {
    const int protection = access == read_write ? PROT_READ | PROT_WRITE : PROT_READ;
    void* address = MAP_FAILED;
    file.use([&](int descriptor) {
        address = ::mmap(nullptr, size, protection, MAP_SHARED, descriptor, static_cast<off_t>(offset));
        return address == MAP_FAILED ? -1 : 0;
    });
    if (address == MAP_FAILED) throw_errno("cannot map memory");
    bytes_ = {static_cast<uint8_t*>(address), size};
}

Mapping::Mapping(size_t size) {
    void* address =
        ::mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (address == MAP_FAILED) throw_errno("cannot map memory");
    bytes_ = {static_cast<uint8_t*>(address), size};
}

Mapping::~Mapping() {
    if (!bytes_.empty()) ::munmap(bytes_.data(), bytes_.size());
}

void Mapping::keep_from_children() const {
    ::madvise(bytes_.data(), bytes_.size(), MADV_DONTFORK);
}

namespace os {

std::string last_error() {
    return std::generic_category().message(errno);
}

std::optional<FileStatus> status_of(const std::string& path) {
    struct stat status{};
    if (::stat(path.c_str(), &status) != 0) return std::nullopt;
    return portable_status(status);
}

bool may_write(const std::string& path) {
    const auto status = status_of(path);
    return status && ::access(path.c_str(), W_OK | (status->kind == FileStatus::folder ? X_OK : R_OK)) == 0;
}

void wait_for_input(std::span<const File* const> pipes, std::chrono::milliseconds longest) {
    std::vector<pollfd> watched;
    for (const File* pipe : pipes) watched.push_back({pipe->descriptor(), POLLIN, 0});
    ::poll(watched.data(), watched.size(), static_cast<int>(longest.count()));
}

}  // namespace os
}  // namespace vkreplay
