// Writes a program's manual pages and shell completions from its command line's description.
#pragma once

#include "tools/common/command_line.hpp"

namespace vkreplay {

// The build runs each tool with `--write-manuals FOLDER`, which --help leaves out. For those arguments this
// fills FOLDER/man1, FOLDER/bash and FOLDER/zsh; for any others it returns false.
bool write_manuals(const CommandLine& program, const std::vector<std::string>& arguments);

}  // namespace vkreplay
