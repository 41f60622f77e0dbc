// Command lines as data, from which the parser, the manual pages and the shell completions are made.
// CLI11 does the parsing, in one file, because it is slow to compile.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <stdexcept>
#include <string>
#include <variant>
#include <vector>

namespace vkreplay {

struct Option {
    // "--json", "-o,--output", or a name in capitals for a positional argument.
    std::string names;
    // A vector takes the option any number of times.
    std::variant<bool*, std::string*, std::vector<std::string>*, uint64_t*, double*> target;
    // Such as "FILE" or "SECONDS"; empty for a flag or a positional argument.
    std::string value;
    std::string help;
    bool required = false;
    std::vector<std::string> choices;

    bool positional() const { return names[0] != '-'; }
};

struct CommandLine {
    std::string name;
    // One line.
    std::string summary;
    // Shown after the options: details, exit codes and examples.
    std::string details;
    std::vector<Option> options;
    std::vector<CommandLine> subcommands;
    // If set, takes everything from the first positional argument on.
    std::vector<std::string>* rest = nullptr;
    // Returns the exit code.
    std::function<int()> run;
};

// A command line that parses, but asks for something impossible.
struct UsageError : std::runtime_error {
    using std::runtime_error::runtime_error;
};

// Fills the options' targets, and returns the command that was chosen; null after --help or --version.
// `arguments` is without the program's name. Throws UsageError.
const CommandLine* parse(const CommandLine& program, std::vector<std::string> arguments);

}  // namespace vkreplay
