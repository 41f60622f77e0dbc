#include "common/os/system_file.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <array>

#include "common/os/guarded_descriptor.hpp"

namespace vkreplay::os {

std::string read_system_file(const std::string& path) {
    // With pread(), which could take nothing away from the program even if the descriptor became its own.
    const GuardedDescriptor file(
        Table::shared, [&] { return ::open(path.c_str(), O_RDONLY | O_CLOEXEC); }, true);
    std::string text;
    for (std::array<char, 4096> block;;) {
        const long count = file.use([&](int descriptor) {
            return ::pread(descriptor, block.data(), block.size(), static_cast<off_t>(text.size()));
        });
        if (count <= 0) return text;
        text.append(block.data(), static_cast<size_t>(count));
    }
}

}  // namespace vkreplay::os
