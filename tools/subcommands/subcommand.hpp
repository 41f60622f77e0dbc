// How a subcommand's file adds itself to vkreplay.
#pragma once

#include <memory>

#include "common/text/text.hpp"
#include "format/schema/errors.hpp"
#include "tools/common/command_line.hpp"
#include "tools/common/json_writer.hpp"
#include "tools/common/output.hpp"
#include "tools/common/suggestions.hpp"
#include "tools/common/terminal.hpp"

namespace vkreplay {

// Its members hold the options' values. What run() throws becomes one line and exit code 2.
class Subcommand {
  public:
    virtual ~Subcommand() = default;
    // Without --json, which every subcommand has, and without `run`.
    virtual CommandLine describe() = 0;
    virtual int run() = 0;

    bool json = false;
};

// By their place in --help.
std::vector<std::pair<int, std::unique_ptr<Subcommand>>>& subcommands();

inline std::vector<std::string> subcommand_names() {
    std::vector<std::string> names;
    for (const auto& [place, subcommand] : subcommands()) names.push_back(subcommand->describe().name);
    return names;
}

// A global of this type registers a subcommand.
template <class Kind>
struct Register {
    explicit Register(int place) { subcommands().emplace_back(place, std::make_unique<Kind>()); }
};

// Runs `read`, and puts the path in front of what is wrong with the trace.
template <class Read>
auto reading(const std::string& path, const Read& read) {
    try {
        return read();
    } catch (const BadTrace& error) {
        throw std::runtime_error(
            fmt::format("{}: {}", path, is_missing(path) ? missing_path_text(path) : error.what()));
    }
}

}  // namespace vkreplay
