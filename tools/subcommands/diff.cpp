// vkreplay diff: what two traces do differently, and which of their results differ.
#include "analysis/diff/diff.hpp"

#include "analysis/contents/recorded.hpp"
#include "tools/common/call_text.hpp"
#include "tools/reports/json_report.hpp"
#include "tools/reports/text_report.hpp"
#include "tools/subcommands/subcommand.hpp"

namespace vkreplay {
namespace {

// One side of the listed differences: each call's name and arguments, by index.
using CallTexts = std::map<CallIndex, std::pair<std::string, std::string>>;

CallTexts read_call_texts(const std::string& path, std::span<const CallDifference> listed,
                          CallIndex CallDifference::* side, CallStyle style) {
    CallTexts texts;
    for (const CallDifference& difference : listed) {
        if (difference.*side != no_call) texts[difference.*side];
    }
    reading(path, [&] {
        TraceReader reader(path);
        auto wanted = texts.begin();
        for (const Call* call = nullptr; wanted != texts.end() && (call = reader.next()) != nullptr;) {
            if (call->index != wanted->first || call->is_note()) continue;
            Output arguments;
            write_arguments(arguments, *call, style);
            (wanted++)->second = {std::string(call->name()), arguments.take()};
        }
    });
    return texts;
}

// A part of `text` that fits a line or two, and starts a little before it differs from `other`.
std::string around_difference(std::string_view text, std::string_view other) {
    constexpr size_t longest = 160, lead = 60;
    if (text.size() <= longest) return std::string(text);
    const size_t same = text != other ? std::ranges::mismatch(text, other).in1 - text.begin() : 0;
    const size_t comma = same > lead ? text.rfind(", ", same - lead) : text.npos;
    const size_t start =
        comma != text.npos && same - comma < longest ? comma + 2 : same - std::min(same, lead);
    return printable(fmt::format("{}{}{}", start != 0 ? "... " : "", text.substr(start, longest),
                                 start + longest < text.size() ? " ..." : ""));
}

class Diff final : public Subcommand {
    CommandLine describe() override {
        return {"diff",
                "Compare the calls and the results of two traces",
                "Calls are lined up by what they do, so ids, polls and thread timing make no difference. "
                "Results\n"
                "compare by the rules of a replay, with A as the recorded side. Needs no driver.\n\n"
                "Exits with 0 if no result differs, even where calls do; 1 if one does; 2 for a bad trace.",
                {{"A", &a_, "", "The earlier or trusted trace", true},
                 {"B", &b_, "", "The trace to judge", true},
                 {"--policy", &policy_, "FILE", "Change the rules and tolerances"},
                 {"--strict", &strict_, "", "Compare two devices as if they were the same"},
                 {"--max-calls", &max_calls_, "N",
                  "List at most this many differing calls (default 20, with --json 10000)"}}};
    }

    int run() override {
        Policy policy = policy_.empty() ? Policy() : Policy(policy_);
        policy.strict = strict_;
        TraceDiff found = diff_traces(a_, b_, policy);
        contents::compare_recorded(a_, b_, policy, found.a.device.same_device(found.b.device), found.summary);
        constexpr uint64_t screenful = 20;
        const uint64_t most = max_calls_ == UINT64_MAX && !json ? screenful : max_calls_;
        if (found.calls.listed.size() > most) found.calls.listed.resize(most);
        a_texts_ = read_call_texts(a_, found.calls.listed, &CallDifference::a, {json});
        b_texts_ = read_call_texts(b_, found.calls.listed, &CallDifference::b, {json});
        json ? write_json(found) : write_text(found);
        out().flush();
        if (!found.a.warning.empty()) warn(fmt::format("{}: {}", a_, found.a.warning));
        if (!found.b.warning.empty()) warn(fmt::format("{}: {}", b_, found.b.warning));
        return exit_code(found.verdict());
    }

    void write_text(const TraceDiff& found) const {
        const bool match = found.verdict() == Verdict::match;
        const bool compared = found.summary.compared() != 0;
        out() << coloured(match ? Colour::green : Colour::red, verdict_name(found.verdict())) << ": "
              << (!match     ? "results differ"
                  : compared ? "no result differs"
                             : "there are no results to compare")
              << '\n';
        for (const auto& [letter, path, side] : {std::tuple{'A', &a_, &found.a}, {'B', &b_, &found.b}}) {
            out() << "  " << letter << "  " << printable(*path);
            if (!side->device.name.empty()) out() << " on " << printable(device_text(side->device));
            out() << '\n';
        }
        write_calls(found.calls);
        if (!match && !found.same_memory) out() << "  The two wrote different bytes to mapped memory.\n";
        write_unpaired('A', found.a);
        write_unpaired('B', found.b);
        if (found.summary.mismatched() != 0)
            out() << "  Below, recorded is A and replayed is B; calls and ids are B's.\n";
        write_summary(out(), found.summary);
    }

    void write_calls(const CallDifferences& calls) const {
        if (calls.total() == 0) {
            out() << "  calls: no difference\n";
            return;
        }
        out() << "  calls: " << with_commas(calls.added) << " added, " << with_commas(calls.removed)
              << " removed, " << with_commas(calls.changed) << " changed\n";
        for (const CallDifference& difference : calls.listed) {
            const bool changed = difference.a != no_call && difference.b != no_call;
            const std::string_view before = changed ? a_texts_.at(difference.a).second : std::string_view();
            const std::string_view after = changed ? b_texts_.at(difference.b).second : std::string_view();
            const auto write = [&](Colour colour, const char* side, CallIndex call, const CallTexts& texts,
                                   std::string_view other) {
                const auto& [name, arguments] = texts.at(call);
                out() << "    " << coloured(colour, fmt::format("{}{}  {}", side, call, printable(name)))
                      << '(' << around_difference(arguments, other) << ")\n";
            };
            if (difference.a != no_call)
                write(Colour::red, changed ? "< A " : "- A ", difference.a, a_texts_, after);
            if (difference.b != no_call)
                write(Colour::green, changed ? "> B " : "+ B ", difference.b, b_texts_, before);
            if (changed && before == after)
                out() << "      They differ in an object that they name, or deep in a long array.\n";
        }
        if (calls.total() > calls.listed.size())
            out() << "    and " << with_commas(calls.total() - calls.listed.size())
                  << " more; see --max-calls\n";
    }

    static void write_unpaired(char letter, const DiffSide& side) {
        constexpr size_t shown = 10;
        if (side.unpaired == 0) return;
        out() << "  only in " << letter << ": " << counted(side.unpaired, "result") << '\n';
        for (const auto& [result, value] :
             std::span(side.listed).first(std::min(shown, side.listed.size()))) {
            out() << "    " << printable(subject_text(result)) << ", written at call " << result.history.end
                  << ": " << value_text(result, value) << '\n';
        }
        if (side.unpaired > shown) out() << "    and " << with_commas(side.unpaired - shown) << " more\n";
    }

    void write_json(const TraceDiff& found) const {
        JsonObject::write_line(out(), [&](JsonObject& all) {
            all.word("verdict", verdict_name(found.verdict()));
            all.object("a", [&](JsonObject& side) { add_side(side, a_, found.a); });
            all.object("b", [&](JsonObject& side) { add_side(side, b_, found.b); });
            all.flag("same_device", found.a.device.same_device(found.b.device));
            all.flag("same_memory", found.same_memory);
            all.object("calls", [&](JsonObject& calls) {
                calls.key("added") << found.calls.added;
                calls.key("removed") << found.calls.removed;
                calls.key("changed") << found.calls.changed;
                calls.objects(
                    "differences", found.calls.listed,
                    [&](JsonObject& members, const CallDifference& it) { add_change(members, it); });
            });
            add_summary_members(all, found.summary);
        });
    }

    void add_change(JsonObject& members, const CallDifference& difference) const {
        const auto add_call = [&](const char* key, CallIndex index, const CallTexts& texts) {
            if (index == no_call) return;
            members.object(key, [&](JsonObject& call) {
                call.key("call") << index;
                call.key("args") << '{' << texts.at(index).second << '}';
            });
        };
        const auto [a, b] = difference;
        members.word("change", a == no_call ? "added" : b == no_call ? "removed" : "changed");
        members.text("command", (b != no_call ? b_texts_.at(b) : a_texts_.at(a)).first);
        add_call("a", a, a_texts_);
        add_call("b", b, b_texts_);
    }

    static void add_side(JsonObject& members, const std::string& path, const DiffSide& side) {
        members.text("path", path);
        members.text("device", side.device.name);
        members.text("driver", side.device.driver);
        members.flag("complete", side.warning.empty());
        members.key("unpaired") << side.unpaired;
        members.objects("unpaired_results", side.listed, [](JsonObject& entry, const auto& unpaired) {
            const Result& result = unpaired.first;
            entry.key("call") << result.call;
            entry.word("type", result.type_name());
            entry.key("pool") << result.object;
            entry.key("query") << result.query;
            entry.numbers("values", unpaired.second.numbers);
        });
    }

    std::string a_, b_, policy_;
    bool strict_ = false;
    uint64_t max_calls_ = UINT64_MAX;
    CallTexts a_texts_, b_texts_;
};

const Register<Diff> diff_subcommand(70);

}  // namespace
}  // namespace vkreplay
