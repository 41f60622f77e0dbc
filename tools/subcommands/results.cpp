// vkreplay results: every query result that the program received.
#include "analysis/model/recorded_results.hpp"
#include "tools/subcommands/subcommand.hpp"

namespace vkreplay {
namespace {

class ResultPrinter final : public RecordedResults {
  public:
    explicit ResultPrinter(bool json)
        : RecordedResults(json ? Track::basics : Track::labels, false), json_(json) {}

    uint64_t count = 0;

  private:
    void found(const Result& result, const Value& value, const Read* read, uint32_t index) override {
        if (read == nullptr) return;
        ++count;
        if (index == 0) start_read(result);
        Output& line = out() << prefix_ << result.query;
        if (json_) {
            JsonObject members(line, true);
            members.flag("available", value.available());
            members.numbers("values", value.numbers);
            members.close() << '\n';
            return;
        }
        for (uint32_t i = 0; i < value.numbers.size(); ++i) {
            line << (i != 0 ? ", " : ": ");
            if (!counters_[i].empty()) line << counters_[i] << ' ';
            line << value.numbers[i];
        }
        constexpr std::array states = {": not available", " (partial)", "", ": failed"};
        line << states[static_cast<size_t>(value.state)];
        if (result.labels) line << "  in " << printable(result.labels->back());
        line << '\n';
    }

    // What all lines of one read start with.
    void start_read(const Result& result) {
        if (json_) {
            JsonObject members = JsonObject::open(start_);
            members.key("call") << result.call;
            members.word("source", source_name(result.source));
            members.word("type", result.type_name());
            members.key("pool") << result.object;
            prefix_ = members.key("query").take();
            return;
        }
        const std::string name = result.name.empty() ? "" : fmt::format(" \"{}\"", printable(result.name));
        prefix_ = fmt::format("call {}  {}  {}  pool {}{}  query ", result.call, source_name(result.source),
                              result.type_name(), result.object, name);
        counters_.resize(result.shape.values);
        for (uint32_t i = 0; i < result.shape.values; ++i) counters_[i] = result.shape.value_name(i);
    }

    bool json_;
    Output start_;
    std::string prefix_;
    std::vector<std::string> counters_;
};

class Results final : public Subcommand {
    CommandLine describe() override {
        return {"results",
                "List every query result that the program received",
                "A result comes from vkGetQueryPoolResults (host), or from one execution of\n"
                "vkCmdCopyQueryPoolResults (copy). With --json, each line is one object. Needs no driver.",
                {{"TRACE", &path_, "", "The trace", true}}};
    }

    int run() override {
        return reading(path_, [&] {
            TraceReader reader(path_);
            ResultPrinter printer(json);
            reader.select(printer.model.commands());
            while (const Call* call = reader.next()) printer.model.apply(*call);
            printer.model.finish();
            if (printer.count == 0 && !json) out() << "The program received no query results.\n";
            out().flush();
            warn(reader.warning());
            return 0;
        });
    }

    std::string path_;
};

const Register<Results> results_subcommand(50);

}  // namespace
}  // namespace vkreplay
