#include "tools/common/command_line.hpp"

#include <CLI/CLI.hpp>

#include "common/text/text.hpp"

namespace vkreplay {

namespace {

void add_option(CLI::App& app, const Option& option) {
    CLI::Option* added = std::visit(
        [&]<class T>(T* target) {
            if constexpr (std::is_same_v<T, bool>) {
                return app.add_flag(option.names, *target, option.help);
            } else {
                CLI::Option* valued =
                    app.add_option(option.names, *target, option.help)->type_name(option.value);
                if constexpr (std::is_arithmetic_v<T>) {
                    valued->check([](const std::string& text) {
                        const bool number = !text.empty() && (std::isdigit(text[0]) != 0 || text[0] == '.');
                        return number ? std::string() : fmt::format("{} is not a number from 0 up", text);
                    });
                }
                return valued;
            }
        },
        option.target);
    // Otherwise a repeatable option would swallow the positional arguments after it.
    if (!option.positional()) added->allow_extra_args(false);
    if (option.required) added->required();
    if (!option.choices.empty()) added->check(CLI::IsMember(option.choices));
}

void describe(CLI::App& app, const CommandLine& command) {
    app.footer(command.details);
    app.set_version_flag("--version", fmt::format("vkreplay {}", VKREPLAY_VERSION));
    for (const Option& option : command.options) add_option(app, option);
    for (const CommandLine& inner : command.subcommands)
        describe(*app.add_subcommand(inner.name, inner.summary), inner);
    if (!command.subcommands.empty()) app.require_subcommand(1);
}

// The index of the first argument that is neither an option nor an option's value.
size_t end_of_options(const CommandLine& program, const std::vector<std::string>& arguments) {
    size_t index = 0;
    for (; index < arguments.size() && arguments[index].starts_with('-') && arguments[index] != "--";
         ++index) {
        const auto takes_it = [&, word = arguments[index]](const Option& option) {
            return !option.value.empty() &&
                   any_word(option.names, [&](std::string_view name) { return name == word; });
        };
        if (std::any_of(program.options.begin(), program.options.end(), takes_it)) ++index;
    }
    return std::min(index, arguments.size());
}

}  // namespace

const CommandLine* parse(const CommandLine& program, std::vector<std::string> arguments) {
    CLI::App app(program.summary, program.name);
    describe(app, program);
    if (program.rest != nullptr) {
        const auto end = arguments.begin() + static_cast<ptrdiff_t>(end_of_options(program, arguments));
        program.rest->assign(end != arguments.end() && *end == "--" ? end + 1 : end, arguments.end());
        arguments.erase(end, arguments.end());
    }
    try {
        std::reverse(arguments.begin(), arguments.end());
        app.parse(arguments);
    } catch (const CLI::Success& request) {
        app.exit(request);
        return nullptr;
    } catch (const CLI::ParseError& error) {
        throw UsageError(fmt::format("{}; see {} --help", error.what(), program.name));
    }
    for (const CommandLine& command : program.subcommands) {
        if (app.got_subcommand(command.name)) return &command;
    }
    return &program;
}

}  // namespace vkreplay
