// vkreplay trim: cuts a trace to a range of frames or submissions, and removes names.
#include "analysis/slice/trim.hpp"

#include <algorithm>
#include <filesystem>

#include "common/text/number_range.hpp"
#include "replayer/reduce/stored_state.hpp"
#include "tools/subcommands/subcommand.hpp"

namespace vkreplay {
namespace {

void parse_trim_range(std::string_view option, std::string_view text, slice::TrimOptions& options) {
    const NumberRange range = parse_number_range<UsageError>(option, text);
    options.first = range.first;
    options.last = range.last;
}

const char* kind_of(const slice::OtherWork::Resource& resource) {
    if (resource.id == ObjectId::null) return "addressed_memory";
    return resource.is_image ? "image" : "buffer";
}

void write_trimmed_resource(JsonObject& members, const slice::OtherWork::Resource& resource) {
    members.word("kind", kind_of(resource));
    members.key("id") << resource.id;
    members.text("name", resource.name);
}

void write_other_work(JsonObject& json, const slice::OtherWork& other) {
    json.key("submissions") << other.submissions;
    json.objects("resources", other.resources,
                 [](JsonObject& members, const slice::OtherWork::Resource& resource) {
                     write_trimmed_resource(members, resource);
                     members.key("submissions") << resource.submissions;
                 });
    json.key("for_other_reasons") << other.for_other_reasons;
    if (!other.untraceable) return;
    json.object("untraceable", [&](JsonObject& members) {
        members.call("call", other.untraceable->call);
        members.text("command", other.untraceable->command);
    });
}

void print_stored(Output& out, const std::vector<slice::OtherWork::Resource>& stored) {
    if (stored.empty()) return;
    const auto images = static_cast<uint64_t>(
        std::count_if(stored.begin(), stored.end(), [](const auto& resource) { return resource.is_image; }));
    out << "  it stores what " << counted(stored.size() - images, "buffer") << " and "
        << counted(images, "image") << " held at the start of the range\n";
}

void print_other_work(Output& out, const slice::OtherWork& other) {
    constexpr size_t most_listed = 5;
    if (other.submissions == 0) return;
    out << "  it keeps work of " << counted(other.submissions, "submission") << " outside the range";
    if (other.untraceable) {
        out << ", since the effects of " << printable(other.untraceable->command) << " (call "
            << other.untraceable->call << ") cannot be followed\n";
        return;
    }
    out << ":\n";
    for (size_t i = 0; i < std::min(other.resources.size(), most_listed); ++i) {
        const slice::OtherWork::Resource& resource = other.resources[i];
        out << "    " << with_commas(resource.submissions);
        if (resource.id == ObjectId::null) {
            out << " wrote through device addresses\n";
            continue;
        }
        out << " wrote to " << kind_of(resource) << ' ' << resource.id;
        if (!resource.name.empty()) out << " \"" << printable(resource.name) << '"';
        out << '\n';
    }
    if (other.resources.size() > most_listed)
        out << "    some wrote to " << counted(other.resources.size() - most_listed, "other resource")
            << '\n';
    if (other.for_other_reasons != 0)
        out << "    " << with_commas(other.for_other_reasons)
            << " set layouts, queries or events, or waited for the host\n";
}

class Trim final : public Subcommand {
    CommandLine describe() override {
        return {
            "trim",
            "Cut a trace to a range of frames or submissions and what they depend on",
            "A RANGE is N, N-M or N-, counted from 1. The results of the range's work are kept, even\n"
            "if the program read them later. Only --store-state needs a driver: it replays up to the range\n"
            "and stores what buffers and images then hold, in place of the work that wrote them. With it,\n"
            "the exit code is that of run if the slice does not match on that device.\n\n"
            "Example: vkreplay trim game.vkcap --frames 120-122 --strip-names -o short.vkcap",
            {{"TRACE", &path_, "", "The trace to cut", true},
             {"-o,--output", &output_, "FILE", "Where the new trace goes", true},
             {"--frames", &frames_, "RANGE", "Keep these frames; each ends with a present"},
             {"--submissions", &submissions_, "RANGE",
              "Keep these calls of vkQueueSubmit and vkQueueSubmit2"},
             {"--store-state", &store_state_, "",
              "Store the contents of buffers and images in place of the earlier work"},
             {"--device", &run_.device, "DEVICE", "The healthy device that --store-state replays on"},
             {"--timeout", &run_.timeout, "SECONDS", "Its longest wait without progress; 60 by default"},
             {"--strip-names", &options_.strip_names, "",
              "Remove the program's name, object names, tags, labels, and names and source text in "
              "shaders"}}};
    }

    int run() override {
        using Unit = slice::TrimOptions::Unit;
        if (!frames_.empty() && !submissions_.empty())
            throw UsageError("give --frames or --submissions, not both");
        if (!frames_.empty()) {
            options_.unit = Unit::frames;
            parse_trim_range("--frames", frames_, options_);
        } else if (!submissions_.empty()) {
            options_.unit = Unit::submissions;
            parse_trim_range("--submissions", submissions_, options_);
        } else if (!options_.strip_names) {
            throw UsageError("say what to remove, with --frames, --submissions or --strip-names");
        }
        if (store_state_ && options_.unit == Unit::everything)
            throw UsageError("--store-state needs a range: --frames or --submissions");
        if (!store_state_ && !run_.device.empty()) throw UsageError("--device is for --store-state");
        if (!(run_.timeout > 0)) throw UsageError("--timeout must be more than 0");
        if (std::error_code ignored; std::filesystem::equivalent(path_, output_, ignored))
            throw UsageError(fmt::format("{} is the trace to be cut; name another file to write", output_));
        try {
            report(reading(path_, [&] {
                return store_state_ ? reduce::trim_storing_state(path_, output_, options_, run_, warn)
                                    : slice::trim(path_, output_, options_);
            }));
            return 0;
        } catch (const reduce::Refusal& refusal) {
            if (json) write_json_error(out(), verdict_name(refusal.verdict), refusal.what());
            complain(fmt::format("{}: {}", path_, refusal.what()));
            return exit_code(refusal.verdict);
        }
    }

    void report(const slice::Trimmed& trimmed) const {
        const slice::Written& written = trimmed.written;
        warn(written.warning);
        if (json) {
            JsonObject::write_line(out(), [&](JsonObject& members) {
                members.text("output", output_);
                members.key("calls_before") << written.source_calls;
                members.key("calls") << written.calls;
                members.key("size") << written.file_size;
                members.object("other_work",
                               [&](JsonObject& other) { write_other_work(other, trimmed.other_work); });
                members.objects("stored", trimmed.stored, write_trimmed_resource);
            });
        } else {
            out() << printable(output_) << ": " << with_commas(written.calls) << " of "
                  << counted(written.source_calls, "call") << ", " << size_text(written.file_size) << '\n';
            print_stored(out(), trimmed.stored);
            print_other_work(out(), trimmed.other_work);
            const std::vector<slice::OtherWork::Resource>& chains = trimmed.other_work.resources;
            if (!store_state_ && !trimmed.other_work.untraceable && !chains.empty() &&
                chains[0].submissions > 1)
                out() << "  --store-state keeps the contents of those in place of the work\n";
        }
    }

    std::string path_, output_, frames_, submissions_;
    slice::TrimOptions options_;
    RunOptions run_;
    bool store_state_ = false;
};

const Register<Trim> trim_subcommand(85);

}  // namespace
}  // namespace vkreplay
