// Standard output and standard error, for the tools and for the layer.
#pragma once

#include <optional>
#include <string_view>

#include "common/os/file.hpp"

namespace vkreplay::os {

const File& standard_output();
const File& standard_error();
bool is_terminal(const File& file);

// Standard error as a guest may use it. A program that closes it gives its number to the next file or socket
// that it opens, so this writes only where there is evidence that the program was started with the stream.
class InheritedErrorStream {
  public:
    InheritedErrorStream();
    // False if nothing was written. It raises no signal, whatever has become of the reader or the disk.
    bool write(std::string_view text) const;

  private:
    std::optional<FileIdentity> at_start_;
};

}  // namespace vkreplay::os
