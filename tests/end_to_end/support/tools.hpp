// Runs vkcapture and vkreplay, and parses what they print.
#pragma once

#include <functional>
#include <nlohmann/json.hpp>

#include "tests/end_to_end/support/machine.hpp"

namespace support {

using Json = nlohmann::json;

Outcome capture(const std::string& trace, const Arguments& program, const Environment& environment,
                const Arguments& options = {});

// Zink may still be presenting when glmark2 destroys its window. That ends about one run in 200, with
// capture or without, so such a run is reported and made again. It is for no other program.
Outcome past_glmark2_window_race(const std::function<Outcome()>& attempt);

// Captures a scene into the folder and returns the trace's path. Throws if the scene fails.
std::string capture_scene(const TempFolder& folder, const std::string& scene, const Environment& environment);

Outcome vkreplay(Arguments arguments, const Environment& environment = no_driver());

// The outcome of `vkreplay run --json`.
struct Report : Outcome {
    Json json;

    std::string verdict() const { return json.at("verdict"); }
    const Json& trace(size_t index = 0) const { return json.at("traces").at(index); }
    // The sum over all traces of a figure, such as "compared" of "queries".
    uint64_t total(const char* group, const char* figure) const;
};

// These throw if the output is not JSON, and all but the first also if the command fails.
Report replay(const std::string& trace, const Environment& environment, const Arguments& options = {});
Json info(const std::string& trace);
std::vector<Json> results(const std::string& trace);
std::vector<Json> dump(const std::string& trace);

// The name of the command with this index in the trace.
std::string command_at(const std::string& trace, const Json& call);
int exit_code_of(std::string_view verdict);

}  // namespace support
