#include "common/os/file.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/resource.h>
#include <sys/stat.h>

#include <cerrno>
#include <system_error>

namespace vkreplay {

void throw_errno(const std::string& what) {
    throw std::system_error(errno, std::generic_category(), what);
}

File File::open(const std::string& path, int flags) {
    return File(::open(path.c_str(), flags | O_CLOEXEC, 0666));
}

size_t File::read(std::span<uint8_t> into) const {
    size_t done = 0;
    while (done < into.size()) {
        const ssize_t count = ::read(descriptor_, into.data() + done, into.size() - done);
        if (count == 0) break;
        if (count < 0 && errno != EINTR) throw_errno("cannot read");
        if (count > 0) done += static_cast<size_t>(count);
    }
    return done;
}

void File::write(Bytes bytes) const {
    while (!bytes.empty()) {
        const ssize_t count = ::write(descriptor_, bytes.data(), bytes.size());
        if (count < 0 && errno != EINTR) throw_errno("cannot write");
        if (count > 0) bytes = bytes.subspan(static_cast<size_t>(count));
    }
}

void File::write_at(uint64_t offset, Bytes bytes) const {
    // Past this limit the kernel sends a signal, which would end the captured program.
    rlimit limit{};
    if (getrlimit(RLIMIT_FSIZE, &limit) == 0 && offset + bytes.size() > limit.rlim_cur) {
        errno = EFBIG;
        throw_errno("cannot write");
    }
    while (!bytes.empty()) {
        const ssize_t count = ::pwrite(descriptor_, bytes.data(), bytes.size(), static_cast<off_t>(offset));
        if (count < 0 && errno != EINTR) throw_errno("cannot write");
        if (count < 0) continue;
        bytes = bytes.subspan(static_cast<size_t>(count));
        offset += static_cast<uint64_t>(count);
    }
}

void File::truncate(uint64_t size) const {
    if (size != this->size() && ::ftruncate(descriptor_, static_cast<off_t>(size)) != 0)
        throw_errno("cannot write");
}

uint64_t File::size() const {
    struct stat status{};
    if (::fstat(descriptor_, &status) != 0) throw_errno("cannot read");
    return static_cast<uint64_t>(status.st_size);
}

bool File::try_lock() const {
    // A file system without locks cannot say that anybody holds one.
    return ::flock(descriptor_, LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK;
}

Mapping::Mapping(const File& file, uint64_t offset, size_t size, int protection) {
    map(size, protection, MAP_SHARED, file.descriptor(), offset);
}

Mapping::Mapping(size_t size, int sharing) {
    map(size, PROT_READ | PROT_WRITE, sharing | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
}

void Mapping::map(size_t size, int protection, int flags, int descriptor, uint64_t offset) {
    void* address = ::mmap(nullptr, size, protection, flags, descriptor, static_cast<off_t>(offset));
    if (address == MAP_FAILED) throw_errno("cannot map memory");
    bytes_ = {static_cast<uint8_t*>(address), size};
}

}  // namespace vkreplay
