// vkreplay check: query and event misuse, by VUID.
#include <algorithm>
#include <optional>
#include <utility>

#include "analysis/check/checker.hpp"
#include "tools/subcommands/subcommand.hpp"

namespace vkreplay {
namespace {

using checker::Finding;
using checker::rule_table;
using checker::Severity;
using CheckRule = checker::Rule;

const char* group_of_rule(const CheckRule& rule) {
    return rule.command != Cmd::none ? describe(rule.command).name : "any command";
}

void add_rule(JsonObject& json, const CheckRule* rule) {
    json.text("vuid", rule->vuid);
    json.text("command", group_of_rule(*rule));
    json.text("message", rule->sentence);
    json.text("limits", rule->limits);
    json.texts("aliases", rule->aliases);
}

void list_rules(bool json) {
    std::vector<const CheckRule*> rules;
    for (const CheckRule& rule : rule_table().rules()) rules.push_back(&rule);
    const auto key = [](const CheckRule* rule) {
        return std::pair(rule->command == Cmd::none, std::string_view(group_of_rule(*rule)));
    };
    std::stable_sort(rules.begin(), rules.end(),
                     [&](const CheckRule* a, const CheckRule* b) { return key(a) < key(b); });
    if (json) {
        JsonObject::write_line(
            out(), [&](JsonObject& all) { all.objects("rules", rules, add_rule, json_indented); });
        return;
    }
    std::optional<Cmd> group;
    for (const CheckRule* rule : rules) {
        if (group != rule->command)
            out() << (group ? "\n" : "") << coloured(Colour::bold, group_of_rule(*rule)) << '\n';
        group = rule->command;
        out() << "  " << rule->vuid << "\n      " << rule->sentence << ".\n";
        for (const std::string& alias : rule->aliases) out() << "      also known as " << alias << '\n';
        if (!rule->limits.empty()) out() << "      in part: " << rule->limits << '\n';
    }
}

void add_finding_object(JsonObject& json, const char* key, const Finding::Object& object) {
    if (object.id == ObjectId::null) return;
    json.object(key, [&](JsonObject& members) {
        members.text("kind", object.kind);
        members.key("id") << object.id;
        members.text("name", object.name);
    });
}

void add_finding(JsonObject& json, const Finding& finding) {
    json.text("vuid", finding.rule->vuid);
    json.word("severity", severity_name(finding.severity));
    json.key("call") << finding.call;
    json.word("command", describe(finding.command).name);
    json.text("message", finding.message);
    json.key("count") << finding.count;
    if (finding.submit != no_call) json.key("submit") << finding.submit;
    add_finding_object(json, "object", finding.object);
    if (!finding.slots.empty()) {
        json.key("query") << finding.slots.begin;
        json.key("queries") << finding.slots.size();
    }
    add_finding_object(json, "command_buffer", finding.command_buffer);
    json.texts("labels", finding.labels);
    json.objects("history", finding.history, [](JsonObject& members, const Finding::Happening& happening) {
        members.text("what", happening.what);
        members.key("call") << happening.call;
    });
}

std::string finding_object_text(const Finding::Object& object) {
    if (object.id == ObjectId::unknown) return fmt::format("an unknown {}", object.kind);
    return fmt::format("{} {}{}", object.kind, object.id,
                       object.name.empty() ? "" : fmt::format(" \"{}\"", printable(object.name)));
}

void write_finding_text(const Finding& finding) {
    const Colour colour = finding.severity == Severity::error ? Colour::red : Colour::yellow;
    out() << coloured(colour, severity_name(finding.severity)) << ": "
          << coloured(Colour::bold, finding.rule->vuid);
    if (finding.count > 1) out() << " (" << with_commas(finding.count) << " times; this is the first)";
    out() << "\n  " << printable(finding.message) << "\n  call " << finding.call << ", "
          << describe(finding.command).name;
    if (finding.command_buffer.id != ObjectId::null)
        out() << ", in " << finding_object_text(finding.command_buffer);
    if (finding.submit != no_call) out() << ", submitted at call " << finding.submit;
    if (finding.object.id != ObjectId::null) {
        out() << "\n  " << finding_object_text(finding.object);
        if (finding.slots.size() == 1) out() << ", query " << finding.slots.begin;
        if (finding.slots.size() > 1)
            out() << ", queries " << finding.slots.begin << " to " << finding.slots.end - 1;
    }
    const char* separator = "\n  labels: ";
    for (const std::string& label : finding.labels)
        out() << std::exchange(separator, " > ") << printable(label);
    separator = "\n  history: ";
    for (const Finding::Happening& happening : finding.history)
        out() << std::exchange(separator, ", ") << happening.what << " at call " << happening.call;
    out() << "\n\n";
}

class Check final : public Subcommand {
    CommandLine describe() override {
        return {
            "check",
            "Find misuse of queries and events, by VUID",
            "An error is proven by the trace. A warning says what the trace cannot decide, or names a\n"
            "habit that is legal but fragile. Exits with 1 if there is an error. Needs no driver.",
            {{"TRACE", &path_, "", "The trace"},
             {"--ignore", &ignored_, "VUID", "Leave out a rule, by its name, an older name or its number"},
             {"--list", &list_, "", "Print the rules, and what a trace cannot decide of each"}}};
    }

    int run() override {
        if (list_) {
            list_rules(json);
            return 0;
        }
        if (path_.empty()) throw UsageError("name a trace to check, or give --list");
        const auto& rules = rule_table().rules();
        for (const std::string& name : ignored_) {
            // Not an error, so that one list of names can serve the validation layer too.
            if (std::none_of(rules.begin(), rules.end(),
                             [&](const CheckRule& rule) { return rule.answers_to(name); }))
                warn(fmt::format("no rule is called {}; vkreplay check --list prints them", name));
        }
        checker::CheckReport report = reading(path_, [&] { return checker::check_trace(path_); });
        const size_t ignored = std::erase_if(report.findings, [&](const Finding& finding) {
            return std::any_of(ignored_.begin(), ignored_.end(),
                               [&](const std::string& name) { return finding.rule->answers_to(name); });
        });
        const auto errors = static_cast<size_t>(
            std::count_if(report.findings.begin(), report.findings.end(),
                          [](const Finding& finding) { return finding.severity == Severity::error; }));
        const size_t warnings = report.findings.size() - errors;
        if (json) {
            JsonObject::write_line(out(), [&](JsonObject& all) {
                all.key("calls") << report.calls;
                all.key("errors") << errors;
                all.key("warnings") << warnings;
                all.key("ignored") << ignored;
                all.objects("findings", report.findings, add_finding, json_indented);
            });
        } else {
            std::for_each(report.findings.begin(), report.findings.end(), write_finding_text);
            out() << counted(errors, "error") << " and " << counted(warnings, "warning") << " in "
                  << counted(report.calls, "call");
            out() << (ignored != 0 ? fmt::format("; {} ignored", counted(ignored, "finding")) : "") << '\n';
        }
        out().flush();
        for (const std::string& warning : report.warnings) warn(warning);
        return errors != 0 ? 1 : 0;
    }

    std::string path_;
    std::vector<std::string> ignored_;
    bool list_ = false;
};

const Register<Check> check_subcommand(60);

}  // namespace
}  // namespace vkreplay
