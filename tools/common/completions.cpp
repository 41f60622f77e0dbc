#include "tools/common/completions.hpp"

#include "format/text.hpp"
#include "format/text_file.hpp"

namespace vkreplay {

namespace {

bool takes_path(const Option& option) {
    return option.positional() || option.value == "FILE" || option.value == "DIR" || option.value == "OUT" ||
           option.value.find('.') != std::string::npos;
}

std::string choice_words(const Option& option) {
    std::string words;
    for (const std::string& choice : option.choices) words += concat(words.empty() ? "" : " ", choice);
    return words;
}

// Sets `options`, and ends the completion if the word before the cursor wants a value. An empty reply makes
// bash offer file names.
std::string bash_options(const CommandLine& command) {
    std::string names = "--help --version", cases;
    for (const Option& option : command.options) {
        if (option.positional()) continue;
        for (const std::string_view name : split(option.names, ',')) {
            names += concat(' ', name);
            if (option.value.empty()) continue;
            cases += concat("        ", name, ") ",
                            takes_path(option) ? "" : concat("_vk_offer '", choice_words(option), "'; "),
                            "return ;;\n");
        }
    }
    return concat("        options='", names, "'\n        case $previous in\n", cases, "        esac\n");
}

// Hands the words from the first that is no option to that program's own completion.
std::string bash_wrapped_program(const CommandLine& program) {
    std::string valued;
    for (const Option& option : program.options) {
        if (option.value.empty()) continue;
        for (const std::string_view name : split(option.names, ','))
            valued += concat(valued.empty() ? "" : "|", name);
    }
    return concat(R"(    local index
    for ((index = 1; index <= COMP_CWORD; ++index)); do
        case ${COMP_WORDS[index]} in
        )",
                  valued, R"() ((++index)) ;;
        -*) ;;
        *)
            if declare -F _command_offset >/dev/null; then
                _command_offset "$index"
            elif ((index == COMP_CWORD)); then
                mapfile -t COMPREPLY < <(compgen -c -- "$word")
            fi
            return ;;
        esac
    done
)");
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
        text += concat(" \\\n    '", specification, '\'');
    };
    for (const Option& option : command.options) {
        const char* repeats = std::holds_alternative<std::vector<std::string>*>(option.target) ? "*" : "";
        const std::string action = takes_path(option)       ? "_files"
                                   : option.choices.empty() ? " "
                                                            : concat('(', choice_words(option), ')');
        if (option.positional()) {
            add(concat(repeats, ':', option.names, ':', action));
            continue;
        }
        for (const std::string_view name : split(option.names, ',')) {
            add(concat(repeats, name, '[', zsh_text(option.help), ']',
                       option.value.empty() ? "" : concat(':', option.value, ':', action)));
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
    std::string text = concat(R"(# shellcheck shell=bash
_vk_offer() {
    compopt +o default 2>/dev/null
    mapfile -t COMPREPLY < <(compgen -W "$1" -- "$word")
}

_)",
                              program.name, R"(() {
    local word=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]} options
    COMPREPLY=()
)");
    if (program.rest != nullptr) text += bash_wrapped_program(program);
    if (program.subcommands.empty()) {
        text += bash_options(program);
    } else {
        std::string names, cases;
        for (const CommandLine& command : program.subcommands) {
            names += concat(names.empty() ? "" : " ", command.name);
            const bool is_default = &command == program.subcommands.data();
            cases = concat("    ", is_default ? "*" : command.name, ")\n", bash_options(command),
                           "        ;;\n", cases);
        }
        text += concat("    case ${COMP_WORDS[1]} in\n", cases, "    esac\n",
                       "    if ((COMP_CWORD == 1)); then mapfile -t COMPREPLY < <(compgen -W '", names,
                       "' -- \"$word\"); fi\n");
    }
    return concat(text,
                  "    if [[ $word == -* ]]; then _vk_offer \"$options\"; fi\n}\n\ncomplete -o default -F _",
                  program.name, ' ', program.name, '\n');
}

std::string zsh_completion(const CommandLine& program) {
    const std::string heading = concat("#compdef ", program.name, "\n\n");
    if (program.subcommands.empty()) return heading + zsh_arguments(program);
    std::string list, cases;
    for (const CommandLine& command : program.subcommands) {
        list += concat("    '", command.name, ':', zsh_text(command.summary), "'\n");
        const bool is_default = &command == program.subcommands.data();
        cases = concat(is_default ? "*" : command.name, ")\n    ", zsh_arguments(command), "    ;;\n", cases);
    }
    return concat(heading, "local -a subcommands=(\n", list, R"()
local subcommand=$words[2]
if ((CURRENT == 2)); then
    _describe subcommand subcommands
    subcommand=
elif ((${subcommands[(I)${(b)subcommand}:*]})); then
    shift words
    ((CURRENT--))
fi
case $subcommand in
)",
                  cases, "esac\n");
}

}  // namespace vkreplay
