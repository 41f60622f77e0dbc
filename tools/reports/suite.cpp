#include "tools/reports/suite.hpp"

#include <algorithm>
#include <cstdio>
#include <filesystem>
#include <set>

#include "common/os/library.hpp"
#include "common/text/joined.hpp"
#include "common/text/text.hpp"
#include "common/text/text_file.hpp"

namespace vkreplay {

namespace {

namespace fs = std::filesystem;

void add_folder(const fs::path& folder, std::vector<SuiteTrace>& traces) {
    const size_t first = traces.size();
    for (const fs::directory_entry& entry : fs::recursive_directory_iterator(folder)) {
        const bool is_trace =
            entry.path().extension() == ".vkcap" || entry.path().native().ends_with(".vkcap.gz");
        if (is_trace && !entry.is_directory())
            traces.push_back({entry.path(), entry.path().lexically_relative(folder)});
    }
    if (traces.size() == first)
        throw std::runtime_error(fmt::format("{} holds no .vkcap file", folder.string()));
    std::sort(traces.begin() + static_cast<ptrdiff_t>(first), traces.end(),
              [](const auto& a, const auto& b) { return a.name < b.name; });
}

Verdict parse_verdict(std::string_view name) {
    std::vector<std::string_view> known;
    for (auto verdict = Verdict::mismatch; verdict <= Verdict::no_results;
         verdict = static_cast<Verdict>(static_cast<int>(verdict) + 1)) {
        if (name == verdict_name(verdict)) return verdict;
        known.emplace_back(verdict_name(verdict));
    }
    throw std::runtime_error(
        fmt::format("unknown verdict \"{}\"; the verdicts are {}", name, joined(known, ", ")));
}

bool pattern_fits(const std::string& pattern, const SuiteTrace& trace) {
    const auto fits = [&](const std::string& name) {
        return pattern == name || os::matches_pattern(pattern, name);
    };
    const fs::path path = fs::path(trace.path).lexically_normal();
    return fits(trace.name) || fits(path) || fits(path.filename());
}

}  // namespace

std::vector<SuiteTrace> find_traces(const std::vector<std::string>& arguments) {
    std::vector<SuiteTrace> traces;
    for (const std::string& argument : arguments) {
        std::error_code ignored;
        fs::is_directory(argument, ignored) ? add_folder(argument, traces)
                                            : traces.push_back({argument, fs::path(argument).filename()});
    }
    // A trace that is named and is in a folder too runs once.
    std::set<fs::path> seen;
    std::erase_if(traces, [&](const SuiteTrace& it) {
        return !seen.insert(fs::path(it.path).lexically_normal()).second;
    });
    return traces;
}

std::vector<SuiteTrace> take_shard(const std::vector<SuiteTrace>& traces, const std::string& shard) {
    if (shard.empty()) return traces;
    unsigned index = 0;
    unsigned count = 0;
    char more = 0;
    if (std::sscanf(shard.c_str(), "%6u/%6u%c", &index, &count, &more) != 2 || index == 0 || index > count ||
        shard.find('-') != std::string::npos) {
        throw std::runtime_error(fmt::format("--shard must be I/N, with I from 1 to N, not {}", shard));
    }
    std::vector<SuiteTrace> share;
    for (size_t i = index - 1; i < traces.size(); i += count) share.push_back(traces[i]);
    return share;
}

ExpectedFailures::ExpectedFailures(const std::string& path) {
    size_t number = 0;
    try {
        const std::string text = read_text_file(path);
        for (std::string_view line : split(text, '\n')) {
            ++number;
            line = trimmed(line.substr(0, std::min(line.find(" #"), line.find("\t#"))));
            if (line.empty() || line.starts_with('#')) continue;
            // A trace's name may hold a colon too.
            const size_t colon = line.ends_with(".vkcap") ? std::string_view::npos : line.rfind(':');
            const fs::path name = trimmed(line.substr(0, colon));
            auto& [pattern, verdict] = entries_.emplace_back(name.lexically_normal(), std::nullopt);
            if (colon != std::string_view::npos) verdict = parse_verdict(trimmed(line.substr(colon + 1)));
        }
    } catch (const std::runtime_error& error) {
        const std::string place = number != 0 ? fmt::format("{}, line {}", path, number) : path;
        throw std::runtime_error(fmt::format("{}: {}", place, error.what()));
    }
}

void ExpectedFailures::apply(const SuiteTrace& trace, TraceReport& report) const {
    for (const auto& [pattern, verdict] : entries_) {
        if (!pattern_fits(pattern, trace)) continue;
        if (report.verdict == Verdict::match) {
            report.warnings.emplace_back("it matches, so take it off the list of expected failures");
            return;
        }
        // A file that is no trace is nobody's known bug, unless the list says just that.
        report.expected =
            report.expected || (verdict ? *verdict == report.verdict : report.verdict != Verdict::bad_trace);
    }
}

std::vector<std::string> ExpectedFailures::unused(std::span<const SuiteTrace> traces) const {
    std::vector<std::string> patterns;
    for (const auto& entry : entries_) {
        const auto fits = [&](const SuiteTrace& trace) { return pattern_fits(entry.first, trace); };
        if (std::none_of(traces.begin(), traces.end(), fits)) patterns.push_back(entry.first);
    }
    return patterns;
}

}  // namespace vkreplay
