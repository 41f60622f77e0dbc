// vkreplay: finds the subcommand, runs it, and turns what it throws into an exit code.
#include <algorithm>

#include "replayer/replay_process.hpp"
#include "tools/archive/archive_input.hpp"
#include "tools/common/manuals.hpp"
#include "tools/subcommands/subcommand.hpp"

namespace vkreplay {

std::vector<std::pair<int, std::unique_ptr<Subcommand>>>& subcommands() {
    static std::vector<std::pair<int, std::unique_ptr<Subcommand>>> all;
    return all;
}

namespace {

constexpr int bad_usage_or_trace = 2;

CommandLine describe_program() {
    CommandLine program{
        "vkreplay",
        "Replays Vulkan traces, and compares query results and event states with the recorded ones",
        "With no subcommand, the arguments go to run: vkreplay game.vkcap\n"
        "Record a trace with vkcapture. Each subcommand has its own --help."};
    std::sort(subcommands().begin(), subcommands().end());
    for (const auto& [place, subcommand] : subcommands()) {
        CommandLine& command = program.subcommands.emplace_back(subcommand->describe());
        command.options.push_back(
            {"--json", &subcommand->json, "", "Write JSON, and nothing else, to standard output"});
        command.run = [chosen = subcommand.get()] { return chosen->run(); };
    }
    return program;
}

// `vkreplay --json info x` means info; anything that names no subcommand means run.
void put_subcommand_first(const CommandLine& program, std::vector<std::string>& arguments) {
    const auto first =
        std::find_if(arguments.begin(), arguments.end(), [](const auto& it) { return it != "--json"; });
    if (first == arguments.end() || *first == "--help" || *first == "-h" || *first == "--version") return;
    const auto is_named = [&](const CommandLine& command) { return command.name == *first; };
    if (std::any_of(program.subcommands.begin(), program.subcommands.end(), is_named)) {
        std::iter_swap(arguments.begin(), first);
        return;
    }
    // Here and not in run, which would first stumble over the options of the subcommand that was meant.
    const std::optional<std::string> meant = nearest_word(*first, subcommand_names());
    if (meant && !first->starts_with('-') && is_missing(*first)) {
        throw UsageError(
            fmt::format("{} is neither a subcommand nor a trace; did you mean vkreplay {}?", *first, *meant));
    }
    arguments.insert(arguments.begin(), "run");
}

int run_program(std::vector<std::string> arguments) {
    open_archives_with(open_archive);
    if (!arguments.empty() && arguments[0] == replay_worker_word)
        serve_replay(std::span(arguments).subspan(1));
    const CommandLine program = describe_program();
    const bool json = std::find(arguments.begin(), arguments.end(), "--json") != arguments.end();
    try {
        if (arguments.empty())
            throw UsageError("name a trace to replay, or a subcommand; see vkreplay --help");
        if (write_manuals(program, arguments)) return 0;
        put_subcommand_first(program, arguments);
        const CommandLine* command = parse(program, arguments);
        const int code = command != nullptr ? command->run() : 0;
        out().flush();
        return code;
    } catch (const std::exception& error) {
        try {
            if (json) write_json_error(out(), "bad_trace", error.what());
            out().flush();
        } catch (const std::exception&) {
            // Standard output is what failed, and the message below says so.
        }
        complain(error.what());
        return bad_usage_or_trace;
    }
}

}  // namespace
}  // namespace vkreplay

int main(int count, char** words) {
    return vkreplay::run_program({words + 1, words + count});
}
