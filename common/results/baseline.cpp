#include "common/results/baseline.hpp"

#include <algorithm>
#include <charconv>
#include <set>

#include "common/os/file.hpp"
#include "common/text/text.hpp"
#include "common/text/text_file.hpp"
#include "format/schema/catalog.hpp"
#include "format/schema/wire.hpp"

namespace vkreplay {

namespace {

constexpr std::string_view first_line = "vkreplay baseline";
constexpr uint64_t baseline_version = 1;
constexpr std::array<std::string_view, 5> heading_keys = {"trace", "device", "driver", "probes", "end"};

std::string hexadecimal(uint64_t number) {
    std::array<char, 16> digits{};
    return {digits.data(), std::to_chars(digits.begin(), digits.end(), number, 16).ptr};
}

// Names come from a driver or a file system, and must stay on their line.
std::string one_line(std::string text) {
    std::replace_if(text.begin(), text.end(), [](unsigned char letter) { return letter < ' '; }, ' ');
    return text;
}

// The words of one line. Members throw std::runtime_error.
class Words {
  public:
    explicit Words(std::string_view line) : rest_(trimmed(line)) {}

    bool empty() const { return rest_.empty(); }
    std::string rest() { return std::string(std::exchange(rest_, {})); }

    std::string_view word(std::string_view what) {
        if (empty()) throw std::runtime_error(fmt::format("{} is missing", what));
        const std::string_view word = rest_.substr(0, rest_.find_first_of(" \t"));
        rest_ = trimmed(rest_.substr(word.size()));
        return word;
    }

    static uint64_t parse(std::string_view text, std::string_view what, int base = 10,
                          uint64_t most = UINT64_MAX) {
        uint64_t value = 0;
        const auto [end, error] = std::from_chars(text.begin(), text.end(), value, base);
        if (error != std::errc() || end != text.end() || value > most)
            throw std::runtime_error(fmt::format("\"{}\" is not {}", text, what));
        return value;
    }

    uint64_t number(std::string_view what, int base = 10) { return parse(word(what), what, base); }
    uint32_t small_number(std::string_view what, int base = 10) {
        return static_cast<uint32_t>(parse(word(what), what, base, UINT32_MAX));
    }

  private:
    std::string_view rest_;
};

int32_t parse_type(std::string_view name) {
    static const auto types = [] {
        std::map<std::string, int32_t, std::less<>> all;
        for (const EnumValue& type : enum_type("VkQueryType").values)
            all.emplace(query_type_name(static_cast<int32_t>(type.value)), type.value);
        return all;
    }();
    const auto found = types.find(name);
    if (found != types.end()) return found->second;
    return static_cast<int32_t>(Words::parse(name, "a query type", 10, INT32_MAX));
}

void read_result(Baseline& baseline, Source source, Words& words) {
    Baseline::Key key{words.number("a call"), source};
    if (source != Source::event) key.type = parse_type(words.word("a query type"));
    if (source == Source::host || source == Source::copy) key.query = words.small_number("a query");
    if (words.word("\"=\"") != "=") throw std::runtime_error("\"=\" must come before the values");
    Value& value = baseline.results[key].emplace_back();
    do {
        const std::string_view word = words.word("a value");
        if (value.numbers.empty() && (word == "unavailable" || word == "failed" || word == "succeeded")) {
            value.state = word == "failed"      ? Value::State::failed
                          : word == "succeeded" ? Value::State::available
                                                : Value::State::unavailable;
            return;
        }
        value.state = Value::State::available;
        if (word == "nonzero" && value.numbers.empty() && key.type == VK_QUERY_TYPE_OCCLUSION) {
            value.bits = 1;
            value.numbers = {1};
            return;
        }
        value.numbers.push_back(Words::parse(word, "a count"));
    } while (!words.empty());
}

uint64_t lines_of_values(const Baseline& baseline) {
    uint64_t count = baseline.durations.size() + baseline.content_lines.size();
    for (const auto& [key, values] : baseline.results) count += values.size();
    return count;
}

void read_line(Baseline& baseline, size_t number, std::string_view key, Words& words) {
    for (const Source source : {Source::host, Source::copy, Source::event, Source::probe}) {
        if (key == source_name(source)) return read_result(baseline, source, words);
    }
    if (key == "trace") {
        baseline.trace_checksum = words.number("a checksum", 16);
        baseline.trace_name = words.rest();
    } else if (key == "device") {
        baseline.device.vendor = words.small_number("a vendor id", 16);
        baseline.device.device = words.small_number("a device id", 16);
        baseline.device.name = words.rest();
    } else if (key == "driver") {
        baseline.device.driver = words.rest();
    } else if (key == "driver_id") {
        baseline.device.driver_id = words.small_number("a driver id", 16);
    } else if (key == "probes") {
        baseline.probe = words.word("the kind of probe");
        if (baseline.probe != "none" && baseline.probe != "pass" && baseline.probe != "draw") {
            throw std::runtime_error(
                fmt::format("probes must be none, pass or draw, not \"{}\"", baseline.probe));
        }
    } else if (key == "contents") {
        baseline.has_contents = true;
    } else if (key == "frame" || key == "readback" || key == "attachment") {
        if (!baseline.has_contents) throw std::runtime_error("the line \"contents\" must come before this");
        baseline.content_lines.emplace_back(number, fmt::format("{} {}", key, words.rest()));
    } else if (key == "duration") {
        const auto pool = static_cast<ObjectId>(words.small_number("a pool"));
        const uint64_t from = words.number("a query or a call");
        const uint32_t to = words.small_number("a query");
        if (words.word("\"=\"") != "=") throw std::runtime_error("\"=\" must come before the time");
        baseline.durations[{pool, from, to}] = static_cast<double>(words.number("a time in nanoseconds"));
    } else if (key == "end") {
        const uint64_t saved = words.number("the number of results");
        if (saved != lines_of_values(baseline)) {
            throw std::runtime_error(
                fmt::format("the baseline was saved with {} lines of values but has {}; save a new one with "
                            "--save-baseline",
                            saved, lines_of_values(baseline)));
        }
    } else {
        throw std::runtime_error(fmt::format(
            "unknown key \"{}\"; the keys are trace, device, driver, driver_id, probes, host, copy, event, "
            "probe, duration, contents, frame, readback, attachment and end",
            key));
    }
}

}  // namespace

Baseline::Baseline(const std::string& path) {
    size_t number = 0;
    try {
        std::string text = read_text_file(path);
        // Lines that were copied from a web page have no-break spaces.
        for (size_t at = 0; (at = text.find("\xC2\xA0", at)) != std::string::npos;) text.replace(at, 2, "  ");
        std::set<std::string_view> seen;
        for (const std::string_view line : split(text, '\n')) {
            ++number;
            if (trimmed(line).empty() || trimmed(line).starts_with('#')) continue;
            Words words(line);
            const std::string_view key = words.word("a key");
            if (seen.contains("end")) throw std::runtime_error("nothing may follow the line \"end\"");
            const bool once = key == "driver_id" ||
                              std::find(heading_keys.begin(), heading_keys.end(), key) != heading_keys.end();
            if (once && seen.contains(key))
                throw std::runtime_error(fmt::format("there is a \"{}\" line already", key));
            if (!seen.empty()) {
                read_line(*this, number, key, words);
            } else if (words.empty() || fmt::format("{} {}", key, words.word("")) != first_line) {
                throw std::runtime_error(
                    fmt::format("this is not a baseline, which starts with \"{}\"", first_line));
            } else if (words.number("a version") > baseline_version) {
                throw std::runtime_error("the baseline was written by a newer vkreplay");
            }
            if (!words.empty())
                throw std::runtime_error(fmt::format("\"{}\" does not belong on this line", words.rest()));
            seen.insert(key);
        }
        number = 0;
        for (const std::string_view key : heading_keys) {
            if (!seen.contains(key))
                throw std::runtime_error(
                    fmt::format("the baseline has no \"{}\" line; it may have been cut short", key));
        }
    } catch (const std::runtime_error& error) {
        throw std::runtime_error(
            fmt::format("{}{}: {}", path, number != 0 ? fmt::format(", line {}", number) : "", error.what()));
    }
}

std::string Baseline::Key::text() const {
    std::string words = fmt::format("{} {}", source_name(source), call);
    if (source != Source::event) words += fmt::format(" {}", query_type_name(type));
    if (source == Source::host || source == Source::copy) words += fmt::format(" {}", query);
    return words;
}

bool Baseline::covers(const Result& result) {
    if (result.reason != NotComparableReason::none) return false;
    return result.source == Source::event ||
           (result.shape.type != VK_QUERY_TYPE_TIMESTAMP && !result.shape.forbids_availability());
}

Baseline::Key Baseline::key_of(const Result& result) {
    return {result.call, result.source, result.source == Source::event ? 0 : result.shape.type, result.query};
}

void Baseline::add(const Result& result, const Value& value) {
    Value& kept = results[key_of(result)].emplace_back(value);
    // Only what the rules look at, so that the file changes when a verdict could.
    const bool is_boolean =
        result.source != Source::event && result.shape.type == VK_QUERY_TYPE_OCCLUSION && !result.precise;
    kept.bits = is_boolean ? 1 : 64;
    uint32_t bits = result.shape.statistics;
    for (uint64_t& number : kept.numbers) {
        if (is_boolean) number = number != 0 ? 1 : 0;
        if ((bits & ~(bits - 1) & result.undefined_counters) != 0) number = 0;
        bits &= bits - 1;
    }
}

void Baseline::save(const std::string& path) const {
    std::string text =
        fmt::format("{} {}\ntrace {} {}\ndevice {} {} {}\ndriver {}\n", first_line, baseline_version,
                    hexadecimal(trace_checksum), one_line(trace_name), hexadecimal(device.vendor),
                    hexadecimal(device.device), one_line(device.name), one_line(device.driver));
    if (device.driver_id != 0) text += fmt::format("driver_id {}\n", hexadecimal(device.driver_id));
    text += fmt::format("probes {}\n", probe);
    for (const auto& [key, values] : results) {
        const std::string start = key.text();
        for (const Value& value : values) {
            text += start + " =";
            if (!value.available()) text += value.state == Value::State::failed ? " failed" : " unavailable";
            if (value.available() && value.numbers.empty()) text += " succeeded";
            for (size_t i = 0; value.available() && i < value.numbers.size(); ++i)
                text += value.bits == 1 && value.numbers[i] != 0 ? " nonzero"
                                                                 : fmt::format(" {}", value.numbers[i]);
            text += '\n';
        }
    }
    for (const auto& [key, nanoseconds] : durations) {
        text += fmt::format("duration {} {} {} = {}\n", std::get<0>(key), std::get<1>(key), std::get<2>(key),
                            static_cast<uint64_t>(nanoseconds));
    }
    if (has_contents) text += "contents\n";
    for (const auto& [number, line] : content_lines) text += line + '\n';
    replace_file(path, fmt::format("{}end {}\n", text, lines_of_values(*this)));
}

uint64_t file_checksum(const std::string& path) {
    const File file = File::open(path, Open::read);
    if (!file) throw_errno("cannot open " + path);
    std::vector<uint8_t> block(1 << 20);
    uint64_t sum = 0;
    // Each block is summed together with the sum of those before it.
    for (size_t size = 0; (size = file.read(std::span(block).subspan(sizeof sum))) != 0;) {
        store(block.data(), sum);
        sum = wire::checksum(block.data(), sizeof sum + size);
    }
    return sum;
}

}  // namespace vkreplay
