#include "tools/reports/info_report.hpp"

#include "common/text/text.hpp"
#include "format/schema/catalog.hpp"
#include "tools/common/hidden_text.hpp"

namespace vkreplay {

namespace {

struct InfoRow {
    std::string label;
    std::string text;
    // Some of the text came from the trace.
    bool foreign = false;
};

std::vector<InfoRow> info_rows(const std::string& path, const TraceFacts& facts) {
    std::vector<InfoRow> rows = {{"Trace", path, true}, {"Program", program_text(facts), true}};
    for (const auto& [device, api_version] : facts.devices) {
        rows.push_back(
            {"Device", fmt::format("{}, Vulkan {}", device.name, version_text(api_version)), true});
        rows.push_back({"Driver", device.driver, true});
    }
    if (facts.devices.empty()) rows.push_back({"Device", "none was created"});
    if (!facts.layer_version.empty()) {
        rows.push_back({"Captured by",
                        fmt::format("vkcapture {}, format {}", facts.layer_version, facts.format_version),
                        true});
    }
    rows.push_back(
        {"Calls", fmt::format("{} on {}", with_commas(facts.calls), counted(facts.threads, "thread"))});
    rows.push_back(
        {"Work", fmt::format("{}, {}, {}, {}", counted(facts.frames, "frame"),
                             counted(facts.submissions, "submission"), counted(facts.draws, "draw"),
                             counted(facts.dispatches, "dispatch", "dispatches"))});
    rows.push_back({"Results", fmt::format("{}, {}", counted(facts.results, "query result"),
                                           counted(facts.event_polls, "event poll"))});
    if (facts.repeated_polls != 0)
        rows.push_back(
            {"Repeated polls", fmt::format("{}, kept as a count", with_commas(facts.repeated_polls))});
    rows.push_back({"Size", fmt::format("{}, {} unpacked", size_text(facts.file_bytes),
                                        size_text(facts.unpacked_bytes))});
    rows.push_back({"Complete", facts.warning.empty() ? "yes" : fmt::format("no: {}", facts.warning),
                    !facts.warning.empty()});
    for (const auto& [call, late] : facts.unfinished) {
        rows.push_back(
            {"In the driver", fmt::format("{} (call {}, thread {})", late.command, call, late.thread), true});
    }
    for (const auto& [reason, gap] : facts.gaps) {
        rows.push_back(
            {"Not recorded",
             fmt::format("{} ({}, from call {})", reason, counted(gap.count, "time"), gap.first_call), true});
    }
    constexpr size_t most_hidden_names = 40;
    for (std::string& line : hidden_lines(facts.hidden, most_hidden_names))
        rows.push_back({"Hidden", std::move(line), true});
    for (const auto& [name, count] : facts.unknown_commands) {
        rows.push_back({"Unknown",
                        fmt::format("{} ({}), which needs a newer build", name, counted(count, "call")),
                        true});
    }
    rows.push_back({"Contains", contents_text(facts)});
    return rows;
}

// Nothing inside a code span is markup, a link or a mention.
std::string markdown_code(std::string_view text) {
    std::string safe = "`";
    for (const char letter : printable(text)) {
        safe += letter == '`' ? "\\x60" : letter == '|' ? "\\x7c" : std::string(1, letter);
    }
    return safe + '`';
}

void add_info_counts(JsonObject& json, const TraceFacts& facts) {
    for (const auto& [key, number] :
         std::initializer_list<std::pair<const char*, uint64_t>>{{"format_version", facts.format_version},
                                                                 {"header_version", facts.header_version},
                                                                 {"calls", facts.calls},
                                                                 {"threads", facts.threads},
                                                                 {"frames", facts.frames},
                                                                 {"submissions", facts.submissions},
                                                                 {"draws", facts.draws},
                                                                 {"dispatches", facts.dispatches},
                                                                 {"results", facts.results},
                                                                 {"event_polls", facts.event_polls},
                                                                 {"repeated_polls", facts.repeated_polls},
                                                                 {"file_bytes", facts.file_bytes},
                                                                 {"unpacked_bytes", facts.unpacked_bytes},
                                                                 {"shaders", facts.shaders},
                                                                 {"shader_bytes", facts.shader_bytes},
                                                                 {"memory_bytes", facts.memory_bytes},
                                                                 {"stored_frames", facts.stored_frames},
                                                                 {"stored_readbacks", facts.stored_readbacks},
                                                                 {"contents_bytes", facts.contents_bytes},
                                                                 {"debug_names", facts.debug_names},
                                                                 {"debug_labels", facts.debug_labels}}) {
        json.key(key) << number;
    }
}

}  // namespace

std::string program_text(const TraceFacts& facts) {
    std::string text = facts.program.empty() ? "unknown" : facts.program;
    if (!facts.application.empty() && facts.application != facts.program)
        text += fmt::format(", application \"{}\"", facts.application);
    if (!facts.engine.empty()) text += fmt::format(", engine \"{}\"", facts.engine);
    return text;
}

std::string contents_text(const TraceFacts& facts) {
    const std::string stored =
        facts.stored_frames + facts.stored_readbacks == 0
            ? ""
            : fmt::format(", {} and {} ({})", counted(facts.stored_frames, "presented frame"),
                          counted(facts.stored_readbacks, "readback"), size_text(facts.contents_bytes));
    return fmt::format("{} ({}), {} of buffer and image data{}, {}, {}", counted(facts.shaders, "shader"),
                       size_text(facts.shader_bytes), size_text(facts.memory_bytes), stored,
                       counted(facts.debug_names, "debug name"), counted(facts.debug_labels, "label"));
}

void write_info_text(Output& output, const std::string& path, const TraceFacts& facts) {
    constexpr size_t label_width = 16;
    for (const InfoRow& row : info_rows(path, facts))
        output << row.label << std::string(label_width - row.label.size(), ' ') << printable(row.text)
               << '\n';
}

void write_info_markdown(Output& output, const std::string& path, const std::string& name, TraceFacts facts) {
    if (const size_t at = facts.warning.find(path); at != std::string::npos)
        facts.warning.replace(at, path.size(), name);
    output << "| vkreplay info | |\n| --- | --- |\n";
    for (const InfoRow& row : info_rows(name, facts))
        output << "| " << row.label << " | " << (row.foreign ? markdown_code(row.text) : row.text) << " |\n";
}

void add_info(JsonObject& json, const std::string& path, const TraceFacts& facts) {
    json.text("path", path);
    json.flag("complete", facts.warning.empty());
    json.text("warning", facts.warning);
    json.text("program", facts.program);
    json.text("application", facts.application);
    json.text("engine", facts.engine);
    json.text("layer_version", facts.layer_version);
    add_info_counts(json, facts);
    json.objects("devices", facts.devices, [](JsonObject& members, const TraceFacts::Device& device) {
        members.text("name", device.identity.name);
        members.text("driver", device.identity.driver);
        members.key("vendor_id") << device.identity.vendor;
        members.key("device_id") << device.identity.device;
        members.word("api_version", version_text(device.api_version));
    });
    json.objects("unfinished", facts.unfinished, [](JsonObject& members, const auto& entry) {
        members.key("call") << entry.first;
        members.text("command", entry.second.command);
        members.key("thread") << entry.second.thread;
    });
    json.objects("gaps", facts.gaps, [](JsonObject& members, const auto& entry) {
        members.text("reason", entry.first);
        members.key("call") << entry.second.first_call;
        members.key("count") << entry.second.count;
    });
    add_hidden(json, facts.hidden);
    const auto add_counts = [&](const char* key, const std::map<std::string, uint64_t>& counts) {
        json.object(key, [&](JsonObject& members) {
            for (const auto& [name, count] : counts) members.escaped_key(name) << count;
        });
    };
    add_counts("unknown_commands", facts.unknown_commands);
    add_counts("commands", facts.commands);
}

}  // namespace vkreplay
