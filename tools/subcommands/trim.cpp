// vkreplay trim: cuts a trace to a range of frames or submissions, and removes names.
#include "analysis/slice/trim.hpp"

#include <filesystem>

#include "tools/subcommands/subcommand.hpp"

namespace vkreplay {
namespace {

// N, N-M or N-.
void parse_trim_range(std::string_view option, std::string_view text, slice::TrimOptions& options) {
    const auto number = [&](std::string_view digits) {
        uint64_t value = 0;
        const auto [end, error] = std::from_chars(digits.data(), digits.data() + digits.size(), value);
        if (error != std::errc() || end != digits.data() + digits.size() || value == 0)
            throw UsageError(
                fmt::format("{} takes N, N-M or N-, counted from 1, and not \"{}\"", option, text));
        return value;
    };
    const size_t dash = text.find('-');
    options.first = options.last = number(text.substr(0, dash));
    if (dash == std::string_view::npos) return;
    options.last = dash + 1 == text.size() ? UINT64_MAX : number(text.substr(dash + 1));
    if (options.last < options.first)
        throw UsageError(fmt::format("{} {} ends before it starts", option, text));
}

class Trim final : public Subcommand {
    CommandLine describe() override {
        return {"trim",
                "Cut a trace to a range of frames or submissions and what they depend on; needs no driver",
                "A RANGE is N, N-M or N-, counted from 1. The results of the range's work are kept, even\n"
                "if the program read them later.\n\n"
                "Example: vkreplay trim game.vkcap --frames 120-122 --strip-names -o short.vkcap",
                {{"TRACE", &path_, "", "The trace to cut", true},
                 {"-o,--output", &output_, "FILE", "Where the new trace goes", true},
                 {"--frames", &frames_, "RANGE", "Keep these frames; each ends with a present"},
                 {"--submissions", &submissions_, "RANGE",
                  "Keep these calls of vkQueueSubmit and vkQueueSubmit2"},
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
        if (std::error_code ignored; std::filesystem::equivalent(path_, output_, ignored))
            throw UsageError(fmt::format("{} is the trace to be cut; name another file to write", output_));
        const slice::Trimmed trimmed = reading(path_, [&] { return slice::trim(path_, output_, options_); });
        warn(trimmed.warning);
        const slice::Written& written = trimmed.written;
        if (json) {
            JsonObject::write_line(out(), [&](JsonObject& members) {
                members.text("output", output_);
                members.key("calls_before") << trimmed.calls_before;
                members.key("calls") << written.calls;
                members.key("size") << written.file_size;
            });
        } else {
            out() << printable(output_) << ": " << with_commas(written.calls) << " of "
                  << counted(trimmed.calls_before, "call") << ", " << size_text(written.file_size) << '\n';
        }
        return 0;
    }

    std::string path_, output_, frames_, submissions_;
    slice::TrimOptions options_;
};

const Register<Trim> trim_subcommand(85);

}  // namespace
}  // namespace vkreplay
