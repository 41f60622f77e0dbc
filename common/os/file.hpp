// Owners of file descriptors and memory mappings.
#pragma once

#include <sys/mman.h>
#include <unistd.h>

#include <string>
#include <utility>

#include "common/bytes/bytes.hpp"

namespace vkreplay {

// Throws std::system_error for errno.
[[noreturn]] void throw_errno(const std::string& what);

class File {
  public:
    File() = default;
    explicit File(int descriptor) : descriptor_(descriptor) {}
    File(File&& other) noexcept : descriptor_(std::exchange(other.descriptor_, -1)) {}
    File& operator=(File&& other) noexcept {
        std::swap(descriptor_, other.descriptor_);
        return *this;
    }
    ~File() {
        if (descriptor_ >= 0) ::close(descriptor_);
    }

    // Not inherited by other programs. Tests false on failure, with errno set.
    static File open(const std::string& path, int flags);

    explicit operator bool() const { return descriptor_ >= 0; }
    int descriptor() const { return descriptor_; }

    // These throw std::system_error. A read is short only at the end of the file.
    size_t read(std::span<uint8_t> into) const;
    void write(Bytes bytes) const;
    void write_at(uint64_t offset, Bytes bytes) const;
    void truncate(uint64_t size) const;
    uint64_t size() const;

    // False if another process holds the lock. It lasts until the file is closed.
    bool try_lock() const;

  private:
    int descriptor_ = -1;
};

class Mapping {
  public:
    Mapping() = default;
    // Shared with the file. Throws std::system_error.
    Mapping(const File& file, uint64_t offset, size_t size, int protection = PROT_READ | PROT_WRITE);
    // Zeros that take no memory until they are written. `sharing` is MAP_PRIVATE or MAP_SHARED.
    explicit Mapping(size_t size, int sharing = MAP_PRIVATE);
    Mapping(Mapping&& other) noexcept : bytes_(std::exchange(other.bytes_, {})) {}
    Mapping& operator=(Mapping&& other) noexcept {
        std::swap(bytes_, other.bytes_);
        return *this;
    }
    ~Mapping() {
        if (!bytes_.empty()) ::munmap(bytes_.data(), bytes_.size());
    }

    uint8_t* data() const { return bytes_.data(); }
    size_t size() const { return bytes_.size(); }

  private:
    void map(size_t size, int protection, int flags, int descriptor, uint64_t offset);

    std::span<uint8_t> bytes_;
};

}  // namespace vkreplay
