// Open files, pipes and memory mappings.
#pragma once

#include <chrono>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "common/bytes/bytes.hpp"
#include "common/os/guarded_descriptor.hpp"

namespace vkreplay {

// Throws std::system_error for the last failure of the operating system on this thread.
[[noreturn]] void throw_errno(const std::string& what);

enum class Open : uint8_t {
    // Waits for the other end of a pipe.
    read,
    // Never waits, so that a pipe in place of a stored file is no hang.
    read_stored,
    // These three read and write.
    update,
    update_or_create,
    create_new,
    // Creates the file or empties it, for writing.
    replace,
    // Adds to the end of a file that exists.
    append,
};

struct FileStatus {
    enum Kind : uint8_t { regular, folder, other } kind;
    uint64_t size;
    os::FileIdentity identity;
    std::chrono::system_clock::time_point modified;
    // False once it has been removed.
    bool has_name;
};

class File {
  public:
    File() = default;
    explicit File(int descriptor) : descriptor_(descriptor) {}
    File(File&& other) noexcept { *this = std::move(other); }
    File& operator=(File&& other) noexcept {
        std::swap(descriptor_, other.descriptor_);
        std::swap(guarded_, other.guarded_);
        return *this;
    }
    ~File();

    // Not inherited by other programs. Tests false on failure, for throw_errno(). `later_paths` are those to
    // which the file may be renamed, in case a guarded file has to be found again.
    static File open(const std::string& path, Open mode, std::vector<std::string> later_paths = {});
    // A file in memory, with no name. Throws std::system_error.
    static File anonymous();
    // The end to read from, which never waits, and the end to write to. Throws std::system_error.
    static std::pair<File, File> pipe();
    // From now on, open() gives files that are safe from the rest of the process: see GuardedDescriptor.
    static void guard_all();

    explicit operator bool() const { return descriptor_ >= 0 || guarded_; }
    // For the other files of this folder. A guarded file has none.
    int descriptor() const { return descriptor_; }

    // These throw std::system_error. A read is short only at the end of the file.
    size_t read(std::span<uint8_t> into) const;
    size_t read_at(uint64_t offset, std::span<uint8_t> into) const;
    void write(Bytes bytes) const;
    void write_at(uint64_t offset, Bytes bytes) const;
    void truncate(uint64_t size) const;
    FileStatus status() const;
    uint64_t size() const { return status().size; }

    // What a pipe holds now, which may be 0 bytes; nothing once it has ended.
    std::optional<size_t> read_available(std::span<uint8_t> into) const;
    // False if another process holds the lock. It lasts until the file is closed.
    bool try_lock() const;

  private:
    friend class Mapping;

    template <class Call>
    long use(const Call& call) const;

    int descriptor_ = -1;
    std::unique_ptr<os::GuardedDescriptor> guarded_;
};

class Mapping {
  public:
    enum Access : uint8_t { read_only, read_write };

    Mapping() = default;
    // Shared with the file. Throws std::system_error.
    Mapping(const File& file, uint64_t offset, size_t size, Access access = read_write);
    // Zeros that take no memory until they are written.
    explicit Mapping(size_t size);
    Mapping(Mapping&& other) noexcept : bytes_(std::exchange(other.bytes_, {})) {}
    Mapping& operator=(Mapping&& other) noexcept {
        std::swap(bytes_, other.bytes_);
        return *this;
    }
    ~Mapping();

    uint8_t* data() const { return bytes_.data(); }
    size_t size() const { return bytes_.size(); }

    // The child of a fork has nothing at these addresses.
    void keep_from_children() const;

  private:
    std::span<uint8_t> bytes_;
};

namespace os {

// The text for what throw_errno() would throw.
std::string last_error();
// Follows links. Nothing on failure, for last_error().
std::optional<FileStatus> status_of(const std::string& path);
// Whether this user may change the file, or create files in the folder. If not, last_error() says why.
bool may_write(const std::string& path);
// Returns when one of the pipes has something to read, or the time is up.
void wait_for_input(std::span<const File* const> pipes, std::chrono::milliseconds longest);

}  // namespace os
}  // namespace vkreplay
