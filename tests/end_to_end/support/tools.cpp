#include "tests/end_to_end/support/tools.hpp"

#include <iostream>
#include <sstream>

namespace support {
namespace {

[[noreturn]] void fail(const char* problem, const Outcome& outcome) {
    std::ostringstream message;
    message << problem << ": " << outcome;
    throw std::runtime_error(message.str());
}

Outcome succeeded(Outcome outcome) {
    if (outcome.status != 0) fail("failed", outcome);
    return outcome;
}

Json parse(const std::string& text, const Outcome& source) {
    Json json = Json::parse(text, nullptr, false);
    if (json.is_discarded()) fail("the output is not JSON", source);
    return json;
}

std::vector<Json> json_lines(const char* subcommand, const std::string& trace) {
    const Outcome outcome = succeeded(vkreplay({subcommand, "--json", trace}));
    std::istringstream stream(outcome.out);
    std::vector<Json> lines;
    for (std::string line; std::getline(stream, line);) lines.push_back(parse(line, outcome));
    return lines;
}

}  // namespace

Outcome capture(const std::string& trace, const Arguments& program, const Environment& environment,
                const Arguments& options) {
    Arguments command{vkcapture_path, "-o", trace};
    command.insert(command.end(), options.begin(), options.end());
    command.emplace_back("--");
    command.insert(command.end(), program.begin(), program.end());
    return run(command, {environment});
}

Outcome past_glmark2_window_race(const std::function<Outcome()>& attempt) {
    const auto lost_race = [](const Outcome& outcome) {
        return outcome.status != 0 && contains(outcome.err, "X Error") &&
               (contains(outcome.err, "BadDrawable") || contains(outcome.err, "BadWindow"));
    };
    Outcome outcome = attempt();
    for (int again = 0; again < 4 && lost_race(outcome); ++again) {
        std::cerr << "[  RETRY   ] glmark2 lost the race with its window: " << outcome << '\n';
        outcome = attempt();
    }
    return outcome;
}

std::string capture_scene(const TempFolder& folder, const std::string& scene,
                          const Environment& environment) {
    std::string trace = folder / (scene + ".vkcap");
    succeeded(capture(trace, {scenes_path, scene}, environment));
    return trace;
}

Outcome vkreplay(Arguments arguments, const Environment& environment) {
    arguments.insert(arguments.begin(), vkreplay_path);
    return run(arguments, {environment});
}

uint64_t Report::total(const char* group, const char* figure) const {
    uint64_t sum = 0;
    for (const Json& trace : json.at("traces")) sum += trace.at(group).at(figure).get<uint64_t>();
    return sum;
}

Report replay(const std::string& trace, const Environment& environment, const Arguments& options) {
    Arguments arguments{"run", "--json", trace};
    arguments.insert(arguments.end(), options.begin(), options.end());
    const Outcome outcome = vkreplay(arguments, environment);
    return {outcome, parse(outcome.out, outcome)};
}

Json info(const std::string& trace) {
    const Outcome outcome = succeeded(vkreplay({"info", "--json", trace}));
    return parse(outcome.out, outcome);
}

std::vector<Json> results(const std::string& trace) {
    return json_lines("results", trace);
}

std::vector<Json> dump(const std::string& trace) {
    return json_lines("dump", trace);
}

std::string command_at(const std::string& trace, const Json& call) {
    for (const Json& line : dump(trace)) {
        if (line.at("call") == call) return line.at("command");
    }
    return "no call " + call.dump();
}

int exit_code_of(std::string_view verdict) {
    static const std::map<std::string_view, int> codes{{"match", 0},       {"mismatch", 1},  {"bad_trace", 2},
                                                       {"unsupported", 3}, {"hang", 4},      {"crash", 4},
                                                       {"device_lost", 4}, {"no_results", 5}};
    return codes.at(verdict);
}

}  // namespace support
