#include "tools/reports/content_page.hpp"

#include <zlib.h>

#include "analysis/contents/pictures.hpp"
#include "common/text/joined.hpp"
#include "common/text/text.hpp"
#include "tools/common/terminal.hpp"
#include "tools/reports/content_report.hpp"

namespace vkreplay {

namespace {

std::string base64(std::string_view bytes) {
    constexpr std::string_view digits = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    std::string text;
    for (size_t start = 0; start < bytes.size(); start += 3) {
        const std::string_view group = bytes.substr(start, 3);
        uint32_t bits = 0;
        for (size_t i = 0; i < group.size(); ++i)
            bits |= uint32_t{static_cast<uint8_t>(group[i])} << (16 - 8 * i);
        for (size_t i = 0; i < 4; ++i) text += i <= group.size() ? digits[bits >> (18 - 6 * i) & 63U] : '=';
    }
    return text;
}

// In the form that a browser's DecompressionStream takes.
std::string deflated(Bytes bytes) {
    uLongf size = compressBound(bytes.size());
    std::string packed(size, '\0');
    if (compress2(reinterpret_cast<Bytef*>(packed.data()), &size, bytes.data(), bytes.size(), 3) != Z_OK)
        throw std::bad_alloc();
    packed.resize(size);
    return base64(packed);
}

// The page draws the pictures from the texels, so that it can also say what each pixel holds.
void add_texels(JsonObject& json, const ContentDifference& difference, uint64_t& room) {
    const Content& content = difference.content;
    if (!difference.actual || room == 0) return;
    const contents::ByteVector expected = difference.expected.unpacked();
    const contents::ByteVector actual = difference.actual.unpacked();
    const contents::ValueRange range = contents::range_to_show(content, {expected, actual});
    const TexelFormat format(content.format);
    json.object("texels", [&](JsonObject& texels) {
        texels.numbers("extent", std::array{content.width, content.height, content.layers});
        texels.key("size") << format.size();
        texels.key("range") << fmt::format("[{}, {}]", range.low, range.high);
        texels.flag("opaque", content.opaque);
        texels.objects("channels", format.channels(),
                       [](JsonObject& members, const TexelFormat::Component& channel) {
                           constexpr std::array kinds = {"unorm", "snorm",  "uint",   "sint", "uint",
                                                         "sint",  "ufloat", "sfloat", "unorm"};
                           members.word("name", std::string(1, channel.name));
                           members.word("kind", kinds.at(static_cast<size_t>(channel.numeric)));
                           members.key("bits") << uint32_t{channel.bits};
                           members.key("shift") << uint32_t{channel.shift};
                       });
        texels.flag("shared_exponent", content.format == VK_FORMAT_E5B9G9R9_UFLOAT_PACK32);
        const auto add = [&](const char* name, Bytes bytes) {
            if (bytes.empty()) return;
            const std::string text = deflated(bytes);
            room -= std::min<uint64_t>(room, text.size());
            texels.word(name, text);
        };
        add("expected", expected);
        add("actual", actual);
        add("verdicts", difference.verdicts.unpacked());
    });
}

void add_page_entry(JsonObject& json, const ContentDifference& difference, uint64_t& room) {
    const Content& content = difference.content;
    json.call("call", content.call);
    json.call("submit", content.submit);
    json.word("source", source_name(content.source));
    json.text("subject", printable(content.subject()));
    json.text("shape", content.shape());
    json.text("labels", printable(joined(content.labels, " > ")));
    json.text("extent", extent_text(difference));
    json.text("rule", difference.rule.text());
    json.text("note", difference.note);
    if (const std::optional<FirstDifference>& first = difference.first) {
        json.text("command", printable(first->command));
        std::vector<std::string> lines = first_difference_lines(*first);
        for (std::string& line : lines) line = printable(line);
        if (first->pass != no_call) lines.push_back(fmt::format("in the pass begun at call {}", first->pass));
        json.texts("details", lines);
    }
    if (const std::optional<contents::Measure>& measure = difference.measure) {
        json.numbers("bounds", std::array{measure->columns.begin, measure->rows.begin,
                                          measure->columns.size(), measure->rows.size()});
        json.objects("samples", measure->samples,
                     [&](JsonObject& members, const contents::Measure::Sample& sample) {
                         members.text("place", place_text(content, sample));
                         members.text("expected", values_text(content, sample.expected));
                         members.text("actual", values_text(content, sample.actual));
                     });
    }
    add_texels(json, difference, room);
}

}  // namespace

void add_content_page(JsonObject& json, const Summary& summary, uint64_t& room) {
    const ContentFindings& findings = content_findings_of(summary);
    json.object("contents", [&](JsonObject& lists) {
        lists.key("mismatched") << summary.contents.mismatched;
        for (const auto& [name, list] : {std::pair{"mismatches", &findings.mismatches},
                                         {"unstable", &findings.unstable},
                                         {"shown", &findings.shown}}) {
            lists.objects(name, *list, [&](JsonObject& members, const ContentDifference& it) {
                add_page_entry(members, it, room);
            });
        }
    });
}

std::string png_url(std::string_view png) {
    return "data:image/png;base64," + base64(png);
}

}  // namespace vkreplay
