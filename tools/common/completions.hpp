// Completion scripts for bash and zsh, made from a command line's description.
#pragma once

#include "tools/common/command_line.hpp"

namespace vkreplay {

// A program's first subcommand is the one that applies where none is named.
std::string bash_completion(const CommandLine& program);
std::string zsh_completion(const CommandLine& program);

}  // namespace vkreplay
