#include "tools/export/project.hpp"

#include <filesystem>

#include "common/text/text.hpp"
#include "common/text/text_file.hpp"
#include "tools/common/output.hpp"
#include "tools/export/exporter.hpp"

namespace vkreplay::exporting {

namespace {

constexpr std::pair<std::string_view, std::string_view> fixed_files[] = {
#include "tools/export/fixed_files.inc"
};

std::string source_of(const Outline& outline, Exporter& exporter) {
    const auto [functions, calls] = exporter.listing.finish();
    return fmt::format(
        "// The Vulkan calls of {}, with the results that it got as checks. README.md says how to run them.\n"
        "// The number after a statement is that of its call in the trace.\n"
        "#include \"support/support.hpp\"\n\n"
        "{}\n{}\n{}"
        "int main(int argc, char** argv) {{\n{}\n    open_device();\n{}    finish();\n}}\n",
        string_literal(outline.program), exporter.expressions.declarations,
        exporter.requirements.device_function(), functions, exporter.requirements.recording(), calls);
}

std::string readme_of(std::string_view pattern, const Outline& outline) {
    const auto as_code = [](std::string text) {
        std::replace(text.begin(), text.end(), '`', '\'');
        return '`' + printable(text) + '`';
    };
    std::string warnings;
    for (const std::string& warning : outline.warnings)
        warnings += fmt::format("\nWarning: {}.\n", as_code(warning));
    const std::map<std::string_view, std::string> values = {
        {"PROGRAM", outline.program.empty() ? "a program" : as_code(outline.program)},
        {"DEVICE", as_code(outline.description->name())},
        {"DRIVER", as_code(outline.description->driver())},
        {"CHECKS", fmt::format("{} of {}", with_commas(outline.checked),
                               with_commas(outline.checked + outline.unchecked))},
        {"WARNINGS", warnings}};
    std::string text;
    bool is_name = false;
    for (const std::string_view part : split(pattern, '@')) {
        text += is_name ? values.at(part) : std::string(part);
        is_name = !is_name;
    }
    return text;
}

}  // namespace

Project::Project(const std::string& trace, uint64_t most_calls) {
    const Outline outline(trace, most_calls);
    const auto exporter = std::make_unique<Exporter>(outline);
    exporter->write(trace);
    files = std::move(exporter->expressions.files);
    for (const auto& [path, text] : fixed_files) files.emplace(path, text);
    files["README.md"] = readme_of(files["README.md"], outline);
    files["reproducer.cpp"] = source_of(outline, *exporter);
    checked = outline.checked;
    unchecked = outline.unchecked;
    warnings = outline.warnings;
}

void Project::write(const std::string& folder) const {
    namespace fs = std::filesystem;
    const fs::path root = folder;
    std::error_code error;
    if (fs::create_directories(root, error); error)
        throw std::runtime_error(fmt::format("cannot make the folder {}: {}", folder, error.message()));
    const std::string& own = files.at("CMakeLists.txt");
    const bool earlier = fs::is_regular_file(root / "CMakeLists.txt") &&
                         read_text_file(root / "CMakeLists.txt").starts_with(own.substr(0, own.find('\n')));
    for (const auto& [path, contents] : files) {
        if (!earlier && fs::exists(root / path)) {
            throw std::runtime_error(
                fmt::format("{} is in the way, and no part of an earlier export; name another folder",
                            (root / path).string()));
        }
    }
    // Another trace's data must not travel with this one.
    for (const char* part : {"data", "shaders"}) {
        if (!earlier || !fs::is_directory(root / part)) continue;
        for (const fs::directory_entry& entry : fs::directory_iterator(root / part)) {
            if (entry.is_regular_file() && entry.path().filename().string().starts_with("call_"))
                fs::remove(entry);
        }
    }
    for (const auto& [path, contents] : files) {
        // An untouched file spares the next build its compilation.
        const bool fixed = path.starts_with("support/") || path == "CMakeLists.txt";
        if (fixed && fs::is_regular_file(root / path) && read_text_file(root / path) == contents) continue;
        fs::create_directories((root / path).parent_path());
        replace_file(root / path, contents);
    }
}

}  // namespace vkreplay::exporting
