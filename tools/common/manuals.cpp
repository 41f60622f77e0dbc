#include "tools/common/manuals.hpp"

#include <filesystem>

#include "common/text/joined.hpp"
#include "common/text/text.hpp"
#include "common/text/text_file.hpp"
#include "tools/common/completions.hpp"

namespace vkreplay {

namespace {

// One line of text in which troff finds no request or escape, and turns no hyphen into a dash.
std::string troff_line(std::string_view text) {
    std::string line = text.starts_with('.') || text.starts_with('\'') ? "\\&" : "";
    for (const char letter : text) {
        switch (letter) {
            case '\\': line += "\\e"; break;
            case '-': line += "\\-"; break;
            case '\'': line += "\\(aq"; break;
            default: line += letter;
        }
    }
    return line + '\n';
}

std::string synopsis(const CommandLine& command) {
    if (!command.subcommands.empty()) return "[SUBCOMMAND] [OPTIONS] [ARGS...]";
    std::string text = "[OPTIONS]";
    for (const Option& option : command.options) {
        if (!option.positional() && !option.required) continue;
        const std::string word = fmt::format(
            "{}{}{}{}", option.names.substr(0, option.names.find(',')), option.positional() ? "" : " ",
            option.value, std::holds_alternative<std::vector<std::string>*>(option.target) ? "..." : "");
        text += option.required ? fmt::format(" {}", word) : fmt::format(" [{}]", word);
    }
    return command.rest != nullptr ? text + " [--] PROGRAM [ARGS...]" : text;
}

// In --help, a line that is indented or begins with "Example:" stands by itself; so it does here.
std::string description_section(const CommandLine& command) {
    std::string text = fmt::format(".SH DESCRIPTION\n{}.PP\n", troff_line(command.summary + '.'));
    for (const std::string_view line : split(command.details, '\n')) {
        if (line.starts_with("Usage:")) continue;
        if (line.starts_with(' ') || line.starts_with("Example:")) {
            text += fmt::format(".nf\n{}.fi\n", troff_line(line));
        } else if (!line.empty()) {
            text += troff_line(line);
        } else if (!text.ends_with(".PP\n")) {
            text += ".PP\n";
        }
    }
    return text;
}

std::string manual_entry(const std::string& term, const std::string& meaning) {
    return fmt::format(".TP\n.B\n{}{}", troff_line(term), troff_line(meaning));
}

std::string options_section(const CommandLine& command) {
    std::string text = ".SH OPTIONS\n";
    for (const Option& option : command.options) {
        const std::string names = joined(split(option.names, ','), ", ");
        const std::string value = option.choices.empty() ? option.value : joined(option.choices, "|");
        text += manual_entry(value.empty() ? names : fmt::format("{} {}", names, value), option.help);
    }
    return text + manual_entry("-h, --help", "Print a summary of this page") +
           manual_entry("--version", "Print the version");
}

// `invocation` is such as "vkreplay run".
std::string manual_page(const CommandLine& command, const std::string& page, const std::string& invocation) {
    std::string text = fmt::format(".TH {}{}{}.SH SYNOPSIS\n.B {}\n{}{}", page,
                                   " 1 \"\" \"vkreplay " VKREPLAY_VERSION "\"\n.nh\n.ad l\n.SH NAME\n",
                                   troff_line(fmt::format("{} - {}", page, command.summary)), invocation,
                                   troff_line(synopsis(command)), description_section(command));
    if (!command.subcommands.empty()) text += ".SH SUBCOMMANDS\n";
    for (const CommandLine& inner : command.subcommands)
        text += manual_entry(inner.name, fmt::format("{}; see {}-{}(1)", inner.summary, page, inner.name));
    text += options_section(command) + ".SH SEE ALSO\n";
    for (const char* other : {"vkcapture", "vkreplay"}) {
        if (page != other) text += fmt::format(".BR {} (1)\n", other);
    }
    return text;
}

}  // namespace

bool write_manuals(const CommandLine& program, const std::vector<std::string>& arguments) {
    if (arguments.size() != 2 || arguments[0] != "--write-manuals") return false;
    const auto write = [&](const char* kind, const std::string& name, const std::string& contents) {
        const std::string folder = fmt::format("{}/{}", arguments[1], kind);
        std::filesystem::create_directories(folder);
        replace_file(fmt::format("{}/{}", folder, name), contents);
    };
    write("man1", program.name + ".1", manual_page(program, program.name, program.name));
    for (const CommandLine& command : program.subcommands) {
        const std::string page = fmt::format("{}-{}", program.name, command.name);
        write("man1", page + ".1",
              manual_page(command, page, fmt::format("{} {}", program.name, command.name)));
    }
    write("bash", program.name, bash_completion(program));
    write("zsh", '_' + program.name, zsh_completion(program));
    return true;
}

}  // namespace vkreplay
