// C++ as text: expressions that break into lines where they must, literals, and the list of statements.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "format/schema/ids.hpp"

namespace vkreplay::exporting {

// An expression: `head`, then its items with separators between them, then `tail`.
struct Code {
    enum class Layout : uint8_t {
        // As many items on a line as fit.
        arguments,
        // Likewise, joined by `|`.
        bits,
        // If they do not all fit on one line, each gets its own.
        members,
    };

    Code(std::string text = "") : head(std::move(text)) {}
    Code(const char* text) : head(text) {}
    Code(std::string opening, std::vector<Code> parts, std::string closing, Layout how = Layout::arguments)
        : head(std::move(opening)), items(std::move(parts)), tail(std::move(closing)), layout(how) {}

    Code within(std::string_view before, std::string_view after = "") &&;

    std::string head;
    std::vector<Code> items;
    std::string tail;
    Layout layout = Layout::arguments;
};

Code call_of(std::string_view function, std::vector<Code> arguments);
// Such as /*vertexCount=*/6.
Code named_argument(std::string_view name, Code value);
// One statement, with its semicolon and no line end. `depth` counts levels of indentation.
std::string statement_text(const Code& code, size_t depth);

// Any bytes of a trace, as ASCII that is as inert in a line comment as it is in code.
std::string string_literal(std::string_view text);
std::string float_literal(float value);
// Whether a reader would take these bits for a float rather than for an integer.
bool looks_like_float(uint32_t bits);
// Lower-case letters, digits and single underscores, shortened to a readable length.
std::string identifier_part(std::string_view text);

// The statements of the reproducer, cut into functions that are quick to compile.
class Listing {
  public:
    // The call that is being exported.
    CallIndex now = 0;

    // With the number of its call in a comment.
    void add(const Code& code, CallIndex call = no_call);
    void comment(std::string_view text);
    void blank_line();
    void open_block(std::string_view remark);
    void close_block();

    // The definitions, and the statements that call them in turn.
    std::pair<std::string, std::string> finish();

  private:
    void add_line(const std::string& text);
    void end_function();

    std::string definitions_, calls_, body_;
    CallIndex first_ = 0;
    size_t depth_ = 1, statements_ = 0, functions_ = 0;
};

}  // namespace vkreplay::exporting
