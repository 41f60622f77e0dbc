// Writes a small ray generation shader as SPIR-V, so that the product builds without a shader compiler.
//
// The shader knows one type, the unsigned word. It reaches memory only by device address, starting from the
// address at the start of its shader record, and so needs no descriptor, push constant or optional feature.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <vector>

namespace vkreplay {

class SpirvWriter {
  public:
    // A word or a truth value that the shader has computed.
    struct Value {
        SpirvWriter* writer;
        uint32_t id;
    };
    // An array of words in memory.
    struct Words {
        Value operator[](Value index) const;
        Value operator[](uint32_t index) const { return (*this)[writer->number(index)]; }
        void set(Value index, Value value) const;
        // The array whose address is in this word and the next.
        Words follow(Value index) const;

        SpirvWriter* writer;
        uint32_t id;
    };

    SpirvWriter();

    Value number(uint32_t value);
    Value launch_id(uint32_t axis);
    Value launch_size(uint32_t axis);
    Words record_target();

    Value select(Value condition, Value yes, Value no);
    Value min(Value a, Value b);
    void when(Value condition, const std::function<void()>& body);
    // For i = first; i < end; i += step.
    void loop(Value first, Value end, Value step, const std::function<void(Value)>& body);

    // Its entry point is "main".
    std::vector<uint32_t> finish();

    // For the operators below.
    Value arithmetic(uint32_t opcode, Value a, Value b) {
        return {this, compute(opcode, word_, {a.id, b.id})};
    }
    Value comparison(uint32_t opcode, Value a, Value b) {
        return {this, compute(opcode, bool_, {a.id, b.id})};
    }

  private:
    using Code = std::vector<uint32_t>;

    static void emit(Code& section, uint32_t opcode, const Code& operands);
    uint32_t declare(uint32_t opcode, Code operands);
    uint32_t variable(uint32_t storage, uint32_t type);
    uint32_t compute(uint32_t opcode, uint32_t type, Code operands);
    void begin_block(uint32_t label);

    Code decorations_, globals_, body_;
    uint32_t next_id_ = 1;
    uint32_t block_ = 0;
    std::map<uint32_t, uint32_t> numbers_;
    // Types.
    uint32_t bool_, word_, pair_, triple_, words_pointer_, word_pointer_, record_block_;
    // Variables, and the function.
    uint32_t launch_id_, launch_size_, record_, main_;
};

SpirvWriter::Value operator+(SpirvWriter::Value a, SpirvWriter::Value b);
SpirvWriter::Value operator-(SpirvWriter::Value a, SpirvWriter::Value b);
SpirvWriter::Value operator*(SpirvWriter::Value a, SpirvWriter::Value b);
SpirvWriter::Value operator/(SpirvWriter::Value a, SpirvWriter::Value b);
SpirvWriter::Value operator|(SpirvWriter::Value a, SpirvWriter::Value b);
SpirvWriter::Value operator^(SpirvWriter::Value a, SpirvWriter::Value b);
SpirvWriter::Value is_zero(SpirvWriter::Value a);

}  // namespace vkreplay
