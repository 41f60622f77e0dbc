#include "tools/reports/content_report.hpp"

#include <cmath>

#include "common/text/joined.hpp"
#include "common/text/text.hpp"
#include "tools/common/terminal.hpp"

namespace vkreplay {

namespace {

std::string number_text(double number) {
    const bool whole = number == std::floor(number) && std::abs(number) < 1e19;
    return whole ? fmt::format("{:.0f}", number) : fmt::format("{:.7g}", number);
}

// JSON has no infinity and no NaN.
void write_json_number(Output& output, double number) {
    output << (std::isfinite(number) ? number_text(number) : fmt::format("\"{}\"", number));
}

void write_json_numbers(Output& output, const std::vector<double>& numbers) {
    write_json_list(output, numbers, [&](double number) { write_json_number(output, number); });
}

std::string named_object(const char* kind, ObjectId id, const std::string& name) {
    return fmt::format("{} {}{}", kind, id, name.empty() ? "" : fmt::format(" \"{}\"", name));
}

struct PixelPlace {
    PixelPlace(const Content& content, uint64_t offset) {
        const uint64_t pixel = offset / std::max(TexelFormat(content.format).size(), 1U);
        x = pixel % content.width;
        y = pixel / content.width % content.height;
        layer = pixel / content.width / content.height;
    }

    uint64_t x = 0, y = 0, layer = 0;
};

void add_measure(JsonObject& json, const Content& content, const contents::Measure& measure) {
    json.key("elements") << measure.elements;
    json.key("differing") << measure.differing;
    json.key("undefined") << measure.ruled_out;
    write_json_number(json.key("largest"), measure.largest);
    if (content.is_image())
        json.numbers("bounds", std::array{measure.columns.begin, measure.rows.begin, measure.columns.size(),
                                          measure.rows.size()});
    json.objects("differences", measure.samples,
                 [&](JsonObject& members, const contents::Measure::Sample& sample) {
                     if (content.is_image()) {
                         const PixelPlace place(content, sample.offset);
                         members.key("x") << place.x;
                         members.key("y") << place.y;
                         members.key("layer") << place.layer;
                     } else {
                         members.key("offset") << content.offset + sample.offset;
                     }
                     write_json_numbers(members.key("recorded"), sample.expected);
                     write_json_numbers(members.key("replayed"), sample.actual);
                 });
}

void add_first_difference(JsonObject& json, const FirstDifference& first) {
    json.text("command", first.command);
    json.call("pass", first.pass);
    json.key("pipeline") << first.pipeline;
    json.text("pipeline_name", first.pipeline_name);
    json.objects("shaders", first.shaders, [](JsonObject& members, const FirstDifference::Shader& shader) {
        members.text("stage", shader.stage);
        members.key("shader") << shader.object;
        members.text("name", shader.name);
        members.text("entry_point", shader.entry_point);
    });
}

}  // namespace

const ContentFindings& content_findings_of(const Summary& summary) {
    static const ContentFindings none;
    return summary.content_findings ? *summary.content_findings : none;
}

std::string extent_text(const ContentDifference& difference) {
    if (!difference.measure) return "the checksums differ; the expected bytes were not kept";
    const contents::Measure& measure = *difference.measure;
    const bool is_image = difference.content.is_image();
    std::string text = fmt::format("{} of {} {}", with_commas(measure.differing),
                                   counted(measure.elements, is_image ? "pixel" : "value"),
                                   measure.differing == 1 ? "differs" : "differ");
    if (is_image || difference.rule.tolerant) text += fmt::format(", by up to {:.4g}", measure.largest);
    if (is_image) {
        text += fmt::format(", within x {}-{}, y {}-{}", measure.columns.begin, measure.columns.end - 1,
                            measure.rows.begin, measure.rows.end - 1);
    }
    if (measure.ruled_out != 0)
        text += fmt::format("; {} more are undefined", with_commas(measure.ruled_out));
    return text;
}

std::string place_text(const Content& content, const contents::Measure::Sample& sample) {
    if (!content.is_image()) return fmt::format("offset {}", content.offset + sample.offset);
    const PixelPlace place(content, sample.offset);
    return fmt::format("pixel {}, {}{}", place.x, place.y,
                       content.layers > 1 ? fmt::format(" of layer {}", place.layer) : "");
}

std::string values_text(const Content& content, const std::vector<double>& values) {
    if (!content.is_image()) return values.empty() ? "" : number_text(values[0]);
    const TexelFormat format(content.format);
    std::vector<std::string> parts;
    for (size_t i = 0; i < std::min(values.size(), format.channels().size()); ++i) {
        const TexelFormat::Component& channel = format.channels()[i];
        if (content.opaque && channel.name == 'A') continue;
        const bool coarse = channel.bits <= 11 && !is_integer(channel.numeric);
        parts.push_back(fmt::format("{} {}", channel.name,
                                    coarse ? fmt::format("{:.3g}", values[i]) : number_text(values[i])));
    }
    return joined(parts, ", ");
}

std::vector<std::string> first_difference_lines(const FirstDifference& first) {
    std::vector<std::string> lines;
    if (first.pipeline != ObjectId::null)
        lines.push_back(named_object("pipeline", first.pipeline, first.pipeline_name));
    for (const FirstDifference::Shader& shader : first.shaders) {
        lines.push_back(fmt::format(
            "{} {}{}", shader.stage,
            shader.object != ObjectId::null ? named_object("shader", shader.object, shader.name)
                                            : "shader, given with the pipeline",
            shader.entry_point.empty() ? "" : fmt::format(", entry point {}", shader.entry_point)));
    }
    return lines;
}

void write_content_differences(Output& output, const std::vector<ContentDifference>& list, uint64_t total,
                               const char* expected) {
    constexpr size_t most_contents = 5;
    for (const ContentDifference& difference : std::span(list).first(std::min(list.size(), most_contents))) {
        const Content& content = difference.content;
        output << "  call " << content.call << ": ";
        if (difference.first) {
            output << printable(difference.first->command) << " is the first command whose output differs";
        } else {
            output << printable(content.subject()) << " (" << content.shape() << ')';
        }
        if (!content.labels.empty()) output << ", in " << printable(joined(content.labels, " > "));
        output << '\n';
        if (const std::optional<FirstDifference>& first = difference.first) {
            for (const std::string& line : first_difference_lines(*first))
                output << "    " << printable(line) << '\n';
            output << "    " << printable(content.subject()) << " (" << content.shape() << ')';
            if (first->pass != no_call) output << ", in the pass begun at call " << first->pass;
            output << '\n';
        }
        output << "    " << extent_text(difference) << " (rule: " << difference.rule.text() << ")\n";
        for (size_t i = 0; difference.measure && i < std::min<size_t>(difference.measure->samples.size(),
                                                                      content.is_image() ? 1 : 4);
             ++i) {
            const contents::Measure::Sample& sample = difference.measure->samples[i];
            output << "    " << place_text(content, sample) << ": " << expected << ' '
                   << values_text(content, sample.expected) << "; replayed "
                   << values_text(content, sample.actual) << '\n';
        }
        if (content.source != ContentSource::frame && content.submit != no_call)
            output << "    submitted at call " << content.submit << '\n';
        if (!difference.note.empty()) output << "    " << difference.note << '\n';
    }
    if (total > most_contents)
        output << "  ... and " << with_commas(total - most_contents) << " more; see --json or --html\n";
}

void add_content_difference(JsonObject& json, const ContentDifference& difference) {
    const Content& content = difference.content;
    json.call("call", content.call);
    json.word("type", content.is_image() ? "image" : "buffer");
    json.word("source", source_name(content.source));
    json.call("submit", content.submit);
    if (content.source == ContentSource::frame) json.key("frame") << content.frame;
    json.key(content.is_image() || content.linear_image ? "image" : "buffer") << content.object;
    json.text("name", content.name);
    json.text("subject", content.subject());
    if (content.is_image()) {
        json.text("format", short_format_name(content.format));
        json.numbers("extent", std::array{content.width, content.height, content.layers});
        json.key("samples") << content.samples;
    } else {
        json.key("offset") << content.offset;
        json.key("size") << content.size;
    }
    // Those of the first element that differs.
    const bool sampled = difference.measure && !difference.measure->samples.empty();
    write_json_numbers(json.key("recorded"),
                       sampled ? difference.measure->samples[0].expected : std::vector<double>());
    write_json_numbers(json.key("replayed"),
                       sampled ? difference.measure->samples[0].actual : std::vector<double>());
    if (difference.measure) add_measure(json, content, *difference.measure);
    json.text("rule", difference.rule.text());
    json.text("note", difference.note);
    json.texts("labels", content.labels);
    json.flag("first_difference", difference.first.has_value());
    if (difference.first) add_first_difference(json, *difference.first);
}

}  // namespace vkreplay
