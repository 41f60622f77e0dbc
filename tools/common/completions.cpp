#include "tools/common/completions.hpp"

#include "common/text/joined.hpp"
#include "common/text/text.hpp"
#include "common/text/text_file.hpp"

namespace vkreplay {

namespace {

bool takes_path(const Option& option) {
    return option.positional() || option.value == "FILE" || option.value == "DIR" || option.value == "OUT" ||
           option.value.find('.') != std::string::npos;
}

std::string choice_words(const Option& option) {
    return joined(option.choices, " ");
}

// Sets `options`, and ends the completion if the word before the cursor wants a value. An empty reply makes
// bash offer file names.
std::string bash_options(const CommandLine& command) {
    std::string names = "--help --version", cases;
    for (const Option& option : command.options) {
        if (option.positional()) continue;
        for (const std::string_view name : split(option.names, ',')) {
            names += fmt::format(" {}", name);
            if (option.value.empty()) continue;
            cases +=
                fmt::format("        {}) {}return ;;\n", name,
                            takes_path(option) ? "" : fmt::format("_vk_offer '{}'; ", choice_words(option)));
        }
    }
    return fmt::format("        options='{}'\n        case $previous in\n{}        esac\n", names, cases);
}

// Hands the words from the first that is no option to that program's own completion.
std::string bash_wrapped_program(const CommandLine& program) {
    std::vector<std::string_view> valued;
    for (const Option& option : program.options) {
        if (option.value.empty()) continue;
        for (const std::string_view name : split(option.names, ',')) valued.push_back(name);
    }
    return fmt::format(
        "    local index\n    for ((index = 1; index <= COMP_CWORD; ++index)); do\n        case "
        "${{COMP_WORDS[index]}} in\n        {}) ((++index)) ;;\n        -*) ;;\n        *)\n            if "
        "declare -F _command_offset >/dev/null; then\n                _command_offset \"$index\"\n           "
        " elif ((index == COMP_CWORD)); then\n                mapfile -t COMPREPLY < <(compgen -c -- "
        "\"$word\")\n            fi\n            return ;;\n        esac\n    done\n",
        joined(valued, "|"));
}

// For use within single quotes, in a description of _arguments or _describe.
std::string zsh_text(std::string_view text) {
    std::string escaped;
    for (const char letter : text) {
        if (letter == '[' || letter == ']' || letter == ':' || letter == '\\') escaped += '\\';
        escaped += letter == '\'' ? "'\\''" : std::string(1, letter);
    }
    return escaped;
}

std::string zsh_arguments(const CommandLine& command) {
    std::string text = "_arguments -S '--help[Print help]' '--version[Print the version]'";
    const auto add = [&](const std::string& specification) {
        text += fmt::format(" \\\n    '{}'", specification);
    };
    for (const Option& option : command.options) {
        const char* repeats = std::holds_alternative<std::vector<std::string>*>(option.target) ? "*" : "";
        const std::string action = takes_path(option)       ? "_files"
                                   : option.choices.empty() ? " "
                                                            : fmt::format("({})", choice_words(option));
        if (option.positional()) {
            add(fmt::format("{}:{}:{}", repeats, option.names, action));
            continue;
        }
        for (const std::string_view name : split(option.names, ',')) {
            add(fmt::format("{}{}[{}]{}", repeats, name, zsh_text(option.help),
                            option.value.empty() ? "" : fmt::format(":{}:{}", option.value, action)));
        }
    }
    if (command.rest != nullptr) {
        add("(-):program:_command_names -e");
        add("*::arguments:_normal");
    }
    return text + '\n';
}

}  // namespace

std::string bash_completion(const CommandLine& program) {
    std::string text = fmt::format(
        "# shellcheck shell=bash\n_vk_offer() {{\n    compopt +o default 2>/dev/null\n    mapfile -t "
        "COMPREPLY < <(compgen -W \"$1\" -- \"$word\")\n}}\n\n_{}() {{\n    local "
        "word=${{COMP_WORDS[COMP_CWORD]}} previous=${{COMP_WORDS[COMP_CWORD - 1]}} options\n    "
        "COMPREPLY=()\n",
        program.name);
    if (program.rest != nullptr) text += bash_wrapped_program(program);
    if (program.subcommands.empty()) {
        text += bash_options(program);
    } else {
        std::vector<std::string_view> names;
        std::string cases;
        for (const CommandLine& command : program.subcommands) {
            names.push_back(command.name);
            const bool is_default = &command == program.subcommands.data();
            cases = fmt::format("    {})\n{}        ;;\n{}", is_default ? "*" : command.name,
                                bash_options(command), cases);
        }
        text += fmt::format(
            "    case ${{COMP_WORDS[1]}} in\n{}    esac\n    if ((COMP_CWORD == 1)); then mapfile -t "
            "COMPREPLY < <(compgen -W '{}' -- \"$word\"); fi\n",
            cases, joined(names, " "));
    }
    return fmt::format(
        "{}    if [[ $word == -* ]]; then _vk_offer \"$options\"; fi\n}}\n\ncomplete -o default -F _{} {}\n",
        text, program.name, program.name);
}

std::string zsh_completion(const CommandLine& program) {
    const std::string heading = fmt::format("#compdef {}\n\n", program.name);
    if (program.subcommands.empty()) return heading + zsh_arguments(program);
    std::string list, cases;
    for (const CommandLine& command : program.subcommands) {
        list += fmt::format("    '{}:{}'\n", command.name, zsh_text(command.summary));
        const bool is_default = &command == program.subcommands.data();
        cases = fmt::format("{})\n    {}    ;;\n{}", is_default ? "*" : command.name, zsh_arguments(command),
                            cases);
    }
    return fmt::format(
        "{}local -a subcommands=(\n{})\nlocal subcommand=$words[2]\nif ((CURRENT == 2)); then\n    _describe "
        "subcommand subcommands\n    subcommand=\nelif ((${{subcommands[(I)${{(b)subcommand}}:*]}})); then\n "
        "   shift words\n    ((CURRENT--))\nfi\ncase $subcommand in\n{}esac\n",
        heading, list, cases);
}

}  // namespace vkreplay
