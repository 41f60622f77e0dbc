#include "tools/export/source_text.hpp"

#include <bit>
#include <cmath>
#include <utility>

#include "common/text/text.hpp"

namespace vkreplay::exporting {

namespace {

constexpr size_t line_width = 110;
constexpr size_t indent_width = 4;
constexpr size_t statements_per_function = 120;

const char* separator_of(const Code& code) {
    return code.layout == Code::Layout::bits ? " |" : ",";
}

// Gives up once it is longer than a line.
void append_flat(const Code& code, std::string& out) {
    out += code.head;
    for (const Code& item : code.items) {
        if (out.size() > line_width) return;
        if (&item != code.items.data()) out += fmt::format("{} ", separator_of(code));
        append_flat(item, out);
    }
    out += code.tail;
}

size_t column_of(const std::string& out) {
    return out.size() - (out.rfind('\n') + 1);
}

// Appends it, after `space`, if it fits on the rest of the line.
bool append_if_it_fits(const Code& code, std::string_view space, std::string& out) {
    std::string flat(space);
    append_flat(code, flat);
    if (column_of(out) + flat.size() + 2 > line_width) return false;
    out += flat;
    return true;
}

void append_broken(const Code& code, std::string& out) {
    if (append_if_it_fits(code, "", out)) return;
    const size_t line = out.size() - column_of(out);
    const size_t depth = (std::min(out.find_first_not_of(' ', line), out.size()) - line) / indent_width;
    const auto new_line = [&](size_t level) { out.append("\n").append(level * indent_width, ' '); };
    const bool members = code.layout == Code::Layout::members;
    out += code.head;
    for (const Code& item : code.items) {
        const bool first = &item == code.items.data();
        if (!first) out += separator_of(code);
        if (!members && append_if_it_fits(item, first ? "" : " ", out)) continue;
        // A struct opens on the line of its call, and closes at that line's indentation.
        const bool hangs = !members && item.layout == Code::Layout::members && !item.items.empty() &&
                           column_of(out) + item.head.size() + 1 <= line_width;
        if (hangs) {
            out += first ? "" : " ";
        } else {
            new_line(depth + 1);
        }
        append_broken(item, out);
    }
    if (members && !code.items.empty()) {
        out += ',';
        new_line(depth);
    }
    out += code.tail;
}

}  // namespace

Code Code::within(std::string_view before, std::string_view after) && {
    head.insert(0, before);
    tail += after;
    return std::move(*this);
}

Code call_of(std::string_view function, std::vector<Code> arguments) {
    return {fmt::format("{}(", function), std::move(arguments), ")"};
}

Code named_argument(std::string_view name, Code value) {
    return std::move(value).within(fmt::format("/*{}=*/", name));
}

std::string statement_text(const Code& code, size_t depth) {
    std::string out(depth * indent_width, ' ');
    append_broken(code, out);
    return out + ';';
}

std::string string_literal(std::string_view text) {
    std::string out = "\"";
    for (const char letter : text) {
        const auto byte = static_cast<uint8_t>(letter);
        if (letter == '"' || letter == '\\' || (letter == '?' && out.back() == '?')) {
            out.append({'\\', letter});
        } else if (byte < ' ' || byte > '~') {
            out += fmt::format("\\{:03o}", byte);
        } else {
            out += letter;
        }
    }
    return out + '"';
}

std::string float_literal(float value) {
    if (value != 0 && !std::isnormal(value))
        return fmt::format("float_from_bits({:#x})", std::bit_cast<uint32_t>(value));
    const std::string digits = fmt::format("{}", value);
    return digits + (digits.find_first_of(".e") == std::string::npos ? ".0f" : "f");
}

bool looks_like_float(uint32_t bits) {
    const float size = std::abs(std::bit_cast<float>(bits));
    return size >= 1e-6F && size <= 1e7F;
}

std::string identifier_part(std::string_view text) {
    constexpr size_t longest = 32;
    std::string out;
    for (const char letter : text.substr(0, longest)) {
        if (letter >= 'A' && letter <= 'Z') {
            out += static_cast<char>(letter - 'A' + 'a');
        } else if ((letter >= 'a' && letter <= 'z') || (letter >= '0' && letter <= '9')) {
            out += letter;
        } else if (!out.empty() && out.back() != '_') {
            out += '_';
        }
    }
    if (out.ends_with('_')) out.pop_back();
    return out;
}

void Listing::add_line(const std::string& text) {
    if (depth_ == 1 && statements_ >= statements_per_function) end_function();
    if (body_.empty()) first_ = now;
    body_ += text + '\n';
}

void Listing::add(const Code& code, CallIndex call) {
    add_line(statement_text(code, depth_) + (call != no_call ? fmt::format("  // {}", call) : ""));
    ++statements_;
}

void Listing::comment(std::string_view text) {
    add_line(fmt::format("{:{}}// {}", "", depth_ * indent_width, text));
}

void Listing::blank_line() {
    if (!body_.empty() && !body_.ends_with("\n\n")) body_ += '\n';
}

void Listing::open_block(std::string_view remark) {
    comment(remark);
    body_ += "    {\n";
    ++depth_;
}

void Listing::close_block() {
    body_ += "    }\n";
    --depth_;
}

void Listing::end_function() {
    if (body_.ends_with("\n\n")) body_.pop_back();
    const std::string name = fmt::format("part_{}", ++functions_);
    definitions_ += fmt::format("static void {}() {{\n{}}}\n\n", name, std::exchange(body_, {}));
    calls_ += fmt::format("    {}();  // from call {}\n", name, first_);
    statements_ = 0;
}

std::pair<std::string, std::string> Listing::finish() {
    if (!body_.empty()) end_function();
    return {std::move(definitions_), std::move(calls_)};
}

}  // namespace vkreplay::exporting
