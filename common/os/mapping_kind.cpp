#include "common/os/mapping_kind.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <charconv>
#include <optional>
#include <string>

namespace vkreplay::os {

namespace {

// The addresses that open a mapping's entry: "7f00-7f80 rw-s ...".
std::optional<Range> entry_range(std::string_view line) {
    Range range;
    const char* end = line.data() + line.size();
    const auto first = std::from_chars(line.data(), end, range.begin, 16);
    if (first.ec != std::errc() || first.ptr == end || *first.ptr != '-') return std::nullopt;
    const auto second = std::from_chars(first.ptr + 1, end, range.end, 16);
    return second.ec == std::errc() ? std::optional(range) : std::nullopt;
}

// VM_PFNMAP, VM_IO and VM_MIXEDMAP.
bool has_device_flag(std::string_view line) {
    const std::string flags = std::string(line) + ' ';
    return flags.find(" pf ") != std::string::npos || flags.find(" io ") != std::string::npos ||
           flags.find(" mm ") != std::string::npos;
}

}  // namespace

MappingKind mapping_kind(Range addresses, const std::function<std::string_view()>& next) {
    Range entry;
    std::string text;
    for (std::string_view piece = next(); !piece.empty(); piece = next()) {
        text += piece;
        size_t start = 0;
        for (size_t end = text.find('\n'); end != std::string::npos;
             start = end + 1, end = text.find('\n', start)) {
            const std::string_view line = std::string_view(text).substr(start, end - start);
            if (const std::optional<Range> range = entry_range(line)) entry = *range;
            if (entry.begin > addresses.begin) return MappingKind::unknown;
            if (!entry.overlaps(addresses) || !line.starts_with("VmFlags:")) continue;
            if (has_device_flag(line)) return MappingKind::device;
            addresses.begin = entry.end;
            if (addresses.empty()) return MappingKind::ordinary;
        }
        text.erase(0, start);
    }
    return MappingKind::unknown;
}

MappingKind mapping_kind(Range addresses) {
    struct Smaps {
        int descriptor = ::open("/proc/self/smaps", O_RDONLY | O_CLOEXEC);
        ~Smaps() {
            if (descriptor >= 0) ::close(descriptor);
        }
    } const smaps;
    std::array<char, 4096> buffer{};
    return mapping_kind(addresses, [&] {
        ssize_t count = -1;
        do {
            count = ::read(smaps.descriptor, buffer.data(), buffer.size());
        } while (count < 0 && errno == EINTR);
        return std::string_view(buffer.data(), count > 0 ? static_cast<size_t>(count) : 0);
    });
}

}  // namespace vkreplay::os
