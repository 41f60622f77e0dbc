#include "tools/vkcapture/summary.hpp"

#include <array>
#include <filesystem>
#include <set>
#include <sstream>
#include <system_error>

#include "analysis/model/recorded_results.hpp"
#include "common/os/standard_streams.hpp"
#include "common/os/supervisor.hpp"
#include "common/text/text.hpp"
#include "format/container/journal/recovery.hpp"
#include "format/schema/errors.hpp"
#include "tools/common/hidden_text.hpp"
#include "tools/common/output.hpp"
#include "tools/common/terminal.hpp"

namespace vkreplay {

namespace {

class ResultCounter final : public RecordedResults {
  public:
    ResultCounter() : RecordedResults(Track::basics, false) {}
    uint64_t count = 0;

  private:
    void found(const Result&, const Value&, const Read* read, uint32_t) override {
        count += read != nullptr ? 1 : 0;
    }
};

// Opening the trace of a program that died also completes it from its journal.
void count_by_reading(WrittenTrace& trace) {
    TraceReader reader(trace.path);
    ResultCounter counter;
    reader.select(counter.model.commands());
    while (const Call* call = reader.next()) counter.model.apply(*call);
    counter.model.finish();
    trace.calls = reader.calls();
    trace.results = counter.count;
    trace.complete = reader.complete();
}

bool count_from_facts(WrittenTrace& trace) {
    const auto [first, end] = trace.facts.equal_range(journal::run_log::finished);
    return first != end && std::istringstream(std::prev(end)->second) >> trace.calls >> trace.results;
}

std::vector<std::string> why_no_trace(const std::string& program, const LaunchOutcome& outcome) {
    const os::ProgramTraits traits = os::traits_of_program(program);
    constexpr size_t bits = 8 * sizeof(void*), other_bits = 96 - bits;
    if (traits.other_word_size)
        return {fmt::format("there is no trace: {} is a {}-bit program, and this layer is for {}-bit ones",
                            program, other_bits, bits)};
    if (traits.gains_privileges)
        return {
            fmt::format("there is no trace: {} is setuid or setgid, so the Vulkan loader ignores the "
                        "variables that enable the layer",
                        program)};
    std::vector<std::string> lines{
        fmt::format("there is no trace: {} never used Vulkan, or the layer was not loaded. That happens when",
                    program),
        fmt::format("  - the process that uses Vulkan is a {}-bit program", other_bits),
        "  - it runs in a sandbox (Flatpak, Snap, a container) that hides the layer or the trace's folder",
        "  - a launcher clears the environment, or hands over to a process that was running already"};
    if (outcome.left_descendants) {
        lines.push_back(fmt::format(
            "  - it starts more than {} s after {} has ended; some of its processes are still running",
            late_start_limit.count(), program));
    }
    return lines;
}

std::string why_trace_is_elsewhere(const std::string& output) {
    return fmt::format(
        "a process was captured, but not to {}: a launcher has changed VKCAPTURE_OUTPUT, a sandbox has "
        "its own folder of that name, or the trace was removed",
        output);
}

std::string age_text(std::chrono::system_clock::time_point then) {
    const auto seconds =
        std::chrono::duration_cast<std::chrono::seconds>(std::chrono::system_clock::now() - then);
    const auto age = static_cast<uint64_t>(std::max<int64_t>(seconds.count(), 0));
    constexpr uint64_t minute = 60, hour = 60 * minute, day = 24 * hour;
    if (age >= 2 * day) return counted(age / day, "day");
    return age >= 2 * hour ? counted(age / hour, "hour") : counted(age / minute, "minute");
}

// A program that was interrupted, or whose reader went away, has not failed.
bool has_failed(const LaunchOutcome& outcome) {
    constexpr std::array stopped = {128 + 1, 128 + 2, 128 + 13, 128 + 15};
    return outcome.status != 0 && std::count(stopped.begin(), stopped.end(), outcome.status) == 0;
}

// The program may have failed for want of something that its device has.
void add_hidden_notes(const std::string& program, CaptureSummary& summary) {
    std::set<HiddenItem> all;
    std::string fullest;
    size_t most = 0;
    for (const WrittenTrace& trace : summary.traces) {
        if (trace.being_written) continue;
        try {
            const std::vector<HiddenItem> hidden = hidden_in_trace(trace.path, true);
            all.insert(hidden.begin(), hidden.end());
            if (hidden.size() > most) std::tie(most, fullest) = std::pair(hidden.size(), trace.path);
        } catch (const BadTrace&) {
            // Whoever opens the trace is told what is wrong with it.
        }
    }
    if (all.empty()) return;
    summary.hidden.assign(all.begin(), all.end());
    summary.notes.push_back(fmt::format("{} failed, perhaps because capture hid {} of its device:", program,
                                        hidden_counts(summary.hidden)));
    constexpr size_t most_names = 10;
    for (const std::string& line : hidden_lines(summary.hidden, most_names))
        summary.notes.push_back("  " + line);
    summary.notes.push_back(fmt::format("  to see them all: vkreplay coverage {}", fullest));
}

void print_summary_as_json(const CaptureSummary& summary) {
    Output text(os::standard_error());
    JsonObject::write_line(text, [&](JsonObject& json) {
        json.objects("traces", summary.traces, [](JsonObject& members, const WrittenTrace& trace) {
            members.text("path", trace.path);
            members.key("calls") << trace.calls;
            members.key("results") << trace.results;
            members.key("size") << trace.size;
            members.flag("complete", trace.complete);
            members.flag("being_written", trace.being_written);
        });
        json.flag("stale", summary.output_is_stale);
        json.texts("notes", summary.notes);
        if (!summary.hidden.empty()) add_hidden(json, summary.hidden);
    });
    text.flush();
}

}  // namespace

CaptureSummary summarise(const std::string& program, const std::string& output, const LaunchOutcome& outcome,
                         const journal::TraceNames& names, const RunLog& log) {
    namespace fs = std::filesystem;
    CaptureSummary summary;
    for (const journal::TraceNames::Found& found : names.traces_of_run()) {
        WrittenTrace trace{.path = fs::path(output).replace_filename(fs::path(found.path).filename()),
                           .complete = !found.being_written,
                           .being_written = found.being_written,
                           .facts = log.facts_of(found.status.identity)};
        try {
            if (!trace.being_written) {
                recover_trace(trace.path);
                if (!count_from_facts(trace)) count_by_reading(trace);
            }
            trace.size = fs::file_size(trace.path);
            summary.traces.push_back(std::move(trace));
        } catch (const std::runtime_error& error) {
            summary.notes.push_back(fmt::format("{}: {}", trace.path, error.what()));
        }
    }
    // A layer that could not write has said why.
    if (summary.traces.empty() && summary.notes.empty() && !log.printed_messages()) {
        summary.notes = log.layer_started() ? std::vector{why_trace_is_elsewhere(output)}
                                            : why_no_trace(program, outcome);
    }
    if (has_failed(outcome)) add_hidden_notes(program, summary);
    if (const auto foreign = names.foreign_output()) {
        summary.output_is_stale = true;
        summary.notes.push_back(
            foreign->being_written
                ? fmt::format("warning: {} is not from this run: another capture is writing it", output)
                : fmt::format("warning: {} is not from this run: it is an older file, written {} ago", output,
                              age_text(foreign->status.modified)));
    }
    return summary;
}

void print_summary(const CaptureSummary& summary, bool json) {
    try {
        if (json) return print_summary_as_json(summary);
    } catch (const std::system_error&) {
        // Standard error is closed, which must not replace the program's status.
        return;
    }
    for (const std::string& note : summary.notes) complain(note);
    for (const WrittenTrace& trace : summary.traces) {
        complain(trace.being_written
                     ? fmt::format("{}: still being written, by a process that has outlived the program",
                                   trace.path)
                     : fmt::format("{}: {}, {}, {}{}", trace.path, counted(trace.calls, "call"),
                                   counted(trace.results, "result"), size_text(trace.size),
                                   trace.complete ? "" : ", incomplete"));
    }
}

}  // namespace vkreplay
