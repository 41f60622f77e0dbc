// vkreplay bundle: a trace and what goes with it, as one attachment for a bug report.
#include <filesystem>

#include "common/text/joined.hpp"
#include "format/container/trace_input.hpp"
#include "tools/archive/zip_writer.hpp"
#include "tools/reports/info_report.hpp"
#include "tools/subcommands/subcommand.hpp"

namespace vkreplay {
namespace {

constexpr uint64_t largest_attachment = 25'000'000;
constexpr const char* text_to_paste = "report.md";

class Bundle final : public Subcommand {
    CommandLine describe() override {
        return {
            "bundle",
            "Put a trace, the text to paste and reports into one zip file for a bug report",
            "Every subcommand opens the zip file as a trace. It says what the file gives away, and warns if\n"
            "it is larger than the 25 MB that GitHub accepts. Needs no driver.\n\n"
            "Example: vkreplay bundle small.vkcap --report replay.html -o bug.zip",
            {{"TRACE", &path_, "", "The trace", true},
             {"-o,--output", &output_, "FILE", "The zip file to write", true},
             {"--report", &reports_, "FILE", "Add the report of a replay, in any form; may be repeated"}}};
    }

    int run() override {
        refuse_wrong_output();
        const TraceFacts facts = reading(path_, [&] { return gather_facts(path_); });
        warn(facts.warning);
        const std::vector<std::string> names = reading(path_, [&] { return write_zip(facts); });
        const uint64_t size = std::filesystem::file_size(output_);
        std::vector<std::string> given_away = {"the program: " + program_text(facts),
                                               "the arguments of all its calls, and its device and driver",
                                               contents_text(facts)};
        for (const std::string& report : reports_)
            given_away.push_back(fmt::format("all of {}, which may hold paths and pictures", report));
        if (json) {
            JsonObject::write_line(out(), [&](JsonObject& members) {
                members.text("output", output_);
                members.key("size") << size;
                members.flag("too_large", size > largest_attachment);
                members.texts("files", names);
                members.texts("gives_away", given_away);
                members.object("trace", [&](JsonObject& info) { add_info(info, path_, facts); });
            });
        } else {
            out() << printable(fmt::format("{}: {} with {}", output_, size_text(size), joined(names, ", ")))
                  << "\nIt gives away:\n";
            for (const std::string& line : given_away) out() << "  " << printable(line) << '\n';
            out() << "Attach it, and paste " << text_to_paste
                  << ". vkreplay trim --strip-names removes the names.\n";
        }
        out().flush();
        if (size > largest_attachment) {
            warn(fmt::format(
                "{} is larger than the 25 MB that GitHub accepts; make the trace smaller with vkreplay "
                "reduce or vkreplay trim",
                output_));
        }
        return 0;
    }

    // An option whose value was forgotten takes the next file for its own.
    void refuse_wrong_output() const {
        std::vector<std::string> inputs = reports_;
        inputs.push_back(path_);
        for (const std::string& input : inputs) {
            if (std::error_code absent; std::filesystem::equivalent(input, output_, absent))
                throw UsageError(
                    fmt::format("{} is to go into the bundle; name another file to write", output_));
        }
        if (output_.ends_with(".vkcap"))
            throw UsageError(fmt::format("{} is the name of a trace; name a .zip file to write", output_));
        if (const auto status = os::status_of(output_); status && status->kind != FileStatus::regular)
            throw UsageError(fmt::format("cannot write {}: it is not a regular file", output_));
    }

    std::string name_of_trace() const {
        std::filesystem::path name = std::filesystem::path(path_).filename();
        if (name.extension() == ".zip" || name.extension() == ".gz") name.replace_extension();
        return name.extension() == ".vkcap" ? name.string() : name.string() + ".vkcap";
    }

    // Returns the names within it.
    std::vector<std::string> write_zip(const TraceFacts& facts) const {
        std::vector<std::string> names = {name_of_trace(), text_to_paste};
        ZipWriter zip(output_);
        const std::unique_ptr<TraceInput> trace = open_trace_input(path_);
        // It is compressed already. One that comes out of an archive may be much larger than that file.
        zip.start(names[0], ZipWriter::Packing::stored, trace->file_size > UINT32_MAX / 1024);
        copy_into(zip, *trace);

        Output text;
        write_info_markdown(text, path_, names[0], facts);
        text << "\nTo replay the attached zip file, pass it to `vkreplay` as it is. That runs its shaders on "
                "your "
                "driver; `vkreplay info` does not.\n";
        const std::string table = text.take();
        zip.start(text_to_paste, ZipWriter::Packing::deflated);
        zip.write(bytes_at(table.data(), table.size()));

        for (const std::string& report : reports_) {
            const File file = File::open(report, Open::read);
            if (!file || file.status().kind == FileStatus::folder) {
                throw std::runtime_error(fmt::format("{}: {}", report,
                                                     file                 ? "a folder, not a report"
                                                     : is_missing(report) ? missing_path_text(report)
                                                                          : os::last_error()));
            }
            if (report.ends_with(".vkcap"))
                throw UsageError(fmt::format("{}: a bundle holds one trace", report));
            const std::string own = std::filesystem::path(report).filename();
            std::string name = own;
            for (int copy = 2; std::count(names.begin(), names.end(), name) != 0; ++copy)
                name = fmt::format("{}-{}", copy, own);
            zip.start(names.emplace_back(name), ZipWriter::Packing::deflated);
            copy_into(zip, file);
        }
        zip.finish();
        return names;
    }

    template <class Source>
    static void copy_into(ZipWriter& zip, Source& source) {
        std::vector<uint8_t> buffer(size_t{1} << 20U);
        while (const size_t size = source.read(buffer)) zip.write({buffer.data(), size});
    }

    std::string path_, output_;
    std::vector<std::string> reports_;
};

const Register<Bundle> bundle_subcommand(87);

}  // namespace
}  // namespace vkreplay
