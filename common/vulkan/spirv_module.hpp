// Splits a SPIR-V module into instructions, for the analyses beside this file. Safe on any words.
#pragma once

#include <cstdint>
#include <cstring>
#include <span>
#include <string_view>

namespace vkreplay::spirv {

using Words = std::span<const uint32_t>;

inline constexpr uint32_t magic_number = 0x07230203;
inline constexpr size_t header_words = 5;

struct Instruction {
    // Zero, which is no id, past the last operand.
    uint32_t operator[](size_t index) const { return index < operands.size() ? operands[index] : 0; }
    // The operands from `first` on.
    Words from(size_t first) const { return first < operands.size() ? operands.subspan(first) : Words(); }
    // The literal string that starts at operand `first`.
    std::string_view text(size_t first) const {
        const Words words = from(first);
        if (words.empty()) return {};
        const auto* letters = reinterpret_cast<const char*>(words.data());
        return {letters, strnlen(letters, words.size_bytes())};
    }

    uint32_t opcode;
    Words operands;
};

// `visit(Instruction)` returns whether to go on. False if the words are no module, or one that is cut short.
template <class Visit>
bool for_each_instruction(Words code, const Visit& visit) {
    if (code.size() < header_words || code[0] != magic_number) return false;
    for (code = code.subspan(header_words); !code.empty();) {
        const size_t length = code[0] >> 16U;
        if (length == 0 || length > code.size()) return false;
        if (!visit(Instruction{code[0] & 0xFFFFU, code.subspan(1, length - 1)})) break;
        code = code.subspan(length);
    }
    return true;
}

}  // namespace vkreplay::spirv
