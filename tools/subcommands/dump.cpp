// vkreplay dump: every call with its arguments.

#include <filesystem>

#include "common/os/library.hpp"
#include "format/schema/catalog.hpp"
#include "format/schema/walk.hpp"
#include "tools/common/call_text.hpp"
#include "tools/common/late_results.hpp"
#include "tools/reports/chrome_trace.hpp"
#include "tools/subcommands/subcommand.hpp"

namespace vkreplay {
namespace {

// All of `text` as a number, or `otherwise` if it is empty.
uint64_t dump_number(std::string_view text, uint64_t otherwise, const std::string& complaint) {
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), otherwise);
    if (!text.empty() && (error != std::errc() || end != text.data() + text.size()))
        throw UsageError(complaint);
    return otherwise;
}

struct ObjectFinder {
    void enter(const Type& /*type*/, const void* /*object*/) {}
    void value(const Field& field, const void* element, const void* /*parent*/) {
        found = found || (field.base == Base::handle && load<uint64_t>(element) == wanted);
    }

    uint64_t wanted;
    bool found = false;
};

class Dump final : public Subcommand {
    static constexpr uint64_t any = UINT64_MAX;

    CommandLine describe() override {
        return {"dump",
                "List every call with its arguments",
                "Each line is one call: its index, its thread, the command, its arguments and its result. "
                "Objects\n"
                "appear as #ID. A call is listed if it passes all the filters given. Needs no driver.\n\n"
                "  vkreplay dump game.vkcap --command '*Query*' --calls 400-900\n"
                "  vkreplay dump game.vkcap --chrome timeline.json",
                {{"TRACE", &path_, "", "The trace", true},
                 {"--command", &patterns_, "PATTERN",
                  "Only commands that match a shell pattern; may be repeated"},
                 {"--calls", &range_, "FIRST-LAST", "Only this range of calls; either end may be left out"},
                 {"--object", &object_, "ID", "Only calls that name or return this object"},
                 {"--thread", &thread_, "N", "Only this thread's calls"},
                 {"--notes", &notes_, "", "Also list what the layer adds, such as writes to mapped memory"},
                 {"--whole-arrays", &whole_arrays_, "", "Do not shorten long arrays of bytes and numbers"},
                 {"--chrome", &chrome_, "FILE", "Instead, export timestamps and labels for Perfetto"}}};
    }

    int run() override {
        read_range();
        return reading(path_, [&] {
            TraceReader reader(path_);
            const bool read_all = chrome_.empty() ? list_calls(reader) : export_timeline(reader);
            out().flush();
            if (read_all) warn(reader.warning());
            return 0;
        });
    }

    void read_range() {
        if (range_.empty()) return;
        const std::string complaint =
            fmt::format("--calls takes a call or a range such as 100-200, not {}", range_);
        const std::string_view text = range_;
        const size_t dash = text.find('-');
        first_ = dump_number(text.substr(0, dash), 0, complaint);
        last_ = dash == text.npos ? first_ : dump_number(text.substr(dash + 1), any, complaint);
        if (last_ < first_) throw UsageError(complaint);
    }

    bool matches(const std::string& name) const {
        return patterns_.empty() || std::ranges::any_of(patterns_, [&](const std::string& pattern) {
                   return os::matches_pattern(pattern, name, true);
               });
    }

    // Any of a command's names selects all of them.
    CommandSet chosen_commands() const {
        CommandSet commands;
        for (const Command& command : command_table) {
            if (command.type != nullptr && (notes_ || command.kind != CommandKind::note) &&
                matches(command.name))
                commands.set(index_of(command.canonical));
        }
        return commands;
    }

    bool passes(const Call& call) const {
        if (call.index < first_ || (thread_ != any && call.thread != thread_)) return false;
        if (call.command == Cmd::none) return object_ == any && matches(std::string(call.name()));
        if (object_ == any) return true;
        ObjectFinder finder{object_};
        walk(*call.info().type, call.arguments(), finder);
        return finder.found;
    }

    // False if it stopped before the end of the trace.
    bool list_calls(TraceReader& reader) const {
        const std::map<CallIndex, LateResult> late = late_results(path_);
        CommandSet commands = chosen_commands();
        const bool none_known = commands.none();
        reader.select(commands.set(index_of(Cmd::none)));
        bool listed = false;
        while (const Call* call = reader.next()) {
            if (call->index > last_) return false;
            if (!passes(*call)) continue;
            const auto found = call->is_note() ? late.end() : late.find(call->index);
            write_line(*call, found != late.end() ? &found->second : nullptr);
            listed = true;
        }
        if (none_known && !listed)
            warn(fmt::format("no command matches {}; a pattern may use *", patterns_.at(0)));
        return true;
    }

    void write_line(const Call& call, const LateResult* late) const {
        // Decoded first, so that a malformed call leaves no half line.
        if (call.command != Cmd::none) call.arguments();
        json ? write_json_line(call, late) : write_text_line(call, late);
    }

    void write_json_line(const Call& call, const LateResult* late) const {
        const CallStyle style{true, whole_arrays_};
        JsonObject members = JsonObject::open(out());
        members.key("call") << call.index;
        members.key("thread") << call.thread;
        const std::string_view kind = call.is_note() ? "note" : "command";
        if (call.command != Cmd::none) {
            members.word(kind, call.name());
        } else {
            members.text(kind, call.name());
            members.flag("unknown", true);
        }
        Output& line = members.key("args") << '{';
        write_arguments(line, call, style);
        line << '}';
        if (late != nullptr) {
            late->code ? members.text("result", result_name(*late->code)) : members.flag("unfinished", true);
        } else if (has_result(call)) {
            write_result(members.key("result"), call, style);
        }
        members.close() << '\n';
    }

    void write_text_line(const Call& call, const LateResult* late) const {
        const CallStyle style{false, whole_arrays_};
        Output& line = out() << call.index << "  t" << call.thread << (call.is_note() ? "  note " : "  ");
        call.command != Cmd::none ? line << call.name() << '('
                                  : line << printable(call.name()) << "(unknown to this build";
        write_arguments(line, call, style);
        line << ')';
        if (late != nullptr) {
            late->code ? line << " = " << result_name(*late->code) : line << " did not return";
        } else if (has_result(call)) {
            write_result(line << " = ", call, style);
        }
        line << '\n';
    }

    bool export_timeline(TraceReader& reader) const {
        if (!patterns_.empty() || !range_.empty() || object_ != any || thread_ != any)
            throw UsageError("--chrome exports the whole trace, and takes no filter");
        if (std::error_code absent; std::filesystem::equivalent(path_, chrome_, absent))
            throw UsageError("--chrome would overwrite the trace");
        const File file = File::open(chrome_, Open::replace);
        if (!file) throw_errno(fmt::format("cannot write {}", chrome_));
        Output output(file);
        const uint64_t count = write_chrome_trace(output, reader);
        output.flush();
        if (json) {
            JsonObject::write_line(out(), [&](JsonObject& members) {
                members.text("path", chrome_);
                members.key("timestamps") << count;
            });
        } else {
            out() << "Wrote " << counted(count, "timestamp") << " to " << printable(chrome_) << ".\n";
        }
        return true;
    }

    std::string path_, range_, chrome_;
    std::vector<std::string> patterns_;
    uint64_t first_ = 0, last_ = any, object_ = any, thread_ = any;
    bool notes_ = false, whole_arrays_ = false;
};

const Register<Dump> dump_subcommand(40);

}  // namespace
}  // namespace vkreplay
