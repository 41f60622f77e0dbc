#include "common/vulkan/spirv_writer.hpp"

#include <spirv/unified1/spirv.h>

#include <cstring>
#include <string_view>

namespace vkreplay {

namespace {

using ShaderValue = SpirvWriter::Value;

std::vector<uint32_t> with_literal(std::vector<uint32_t> words, std::string_view text) {
    const size_t start = words.size();
    words.resize(start + text.size() / 4 + 1);
    std::memcpy(&words[start], text.data(), text.size());
    return words;
}

}  // namespace

void SpirvWriter::emit(Code& section, uint32_t opcode, const Code& operands) {
    section.push_back(static_cast<uint32_t>(operands.size() + 1) << SpvWordCountShift | opcode);
    section.insert(section.end(), operands.begin(), operands.end());
}

uint32_t SpirvWriter::declare(uint32_t opcode, Code operands) {
    operands.insert(operands.begin(), next_id_);
    emit(globals_, opcode, operands);
    return next_id_++;
}

uint32_t SpirvWriter::variable(uint32_t storage, uint32_t type) {
    emit(globals_, SpvOpVariable, {type, next_id_, storage});
    return next_id_++;
}

uint32_t SpirvWriter::compute(uint32_t opcode, uint32_t type, Code operands) {
    operands.insert(operands.begin(), {type, next_id_});
    emit(body_, opcode, operands);
    return next_id_++;
}

void SpirvWriter::begin_block(uint32_t label) {
    block_ = label;
    emit(body_, SpvOpLabel, {label});
}

SpirvWriter::SpirvWriter() {
    const auto block_of = [&](uint32_t member) {
        const uint32_t block = declare(SpvOpTypeStruct, {member});
        emit(decorations_, SpvOpDecorate, {block, SpvDecorationBlock});
        emit(decorations_, SpvOpMemberDecorate, {block, 0, SpvDecorationOffset, 0});
        return block;
    };
    const uint32_t nothing = declare(SpvOpTypeVoid, {});
    const uint32_t procedure = declare(SpvOpTypeFunction, {nothing});
    bool_ = declare(SpvOpTypeBool, {});
    word_ = declare(SpvOpTypeInt, {32, 0});
    pair_ = declare(SpvOpTypeVector, {word_, 2});
    triple_ = declare(SpvOpTypeVector, {word_, 3});
    const uint32_t array = declare(SpvOpTypeRuntimeArray, {word_});
    emit(decorations_, SpvOpDecorate, {array, SpvDecorationArrayStride, 4});
    words_pointer_ = declare(SpvOpTypePointer, {SpvStorageClassPhysicalStorageBuffer, block_of(array)});
    word_pointer_ = declare(SpvOpTypePointer, {SpvStorageClassPhysicalStorageBuffer, word_});
    record_block_ = block_of(pair_);
    record_ = variable(SpvStorageClassShaderRecordBufferKHR,
                       declare(SpvOpTypePointer, {SpvStorageClassShaderRecordBufferKHR, record_block_}));
    const uint32_t input = declare(SpvOpTypePointer, {SpvStorageClassInput, triple_});
    launch_id_ = variable(SpvStorageClassInput, input);
    launch_size_ = variable(SpvStorageClassInput, input);
    emit(decorations_, SpvOpDecorate, {launch_id_, SpvDecorationBuiltIn, SpvBuiltInLaunchIdKHR});
    emit(decorations_, SpvOpDecorate, {launch_size_, SpvDecorationBuiltIn, SpvBuiltInLaunchSizeKHR});
    main_ = compute(SpvOpFunction, nothing, {SpvFunctionControlMaskNone, procedure});
    begin_block(next_id_++);
}

std::vector<uint32_t> SpirvWriter::finish() {
    emit(body_, SpvOpReturn, {});
    emit(body_, SpvOpFunctionEnd, {});
    constexpr uint32_t version_1_4 = 0x10400;
    Code module{SpvMagicNumber, version_1_4, 0, next_id_, 0};
    emit(module, SpvOpCapability, {SpvCapabilityRayTracingKHR});
    emit(module, SpvOpCapability, {SpvCapabilityPhysicalStorageBufferAddresses});
    emit(module, SpvOpExtension, with_literal({}, "SPV_KHR_ray_tracing"));
    emit(module, SpvOpExtension, with_literal({}, "SPV_KHR_physical_storage_buffer"));
    emit(module, SpvOpMemoryModel, {SpvAddressingModelPhysicalStorageBuffer64, SpvMemoryModelGLSL450});
    Code entry = with_literal({SpvExecutionModelRayGenerationKHR, main_}, "main");
    for (const uint32_t global : {launch_id_, launch_size_, record_}) entry.push_back(global);
    emit(module, SpvOpEntryPoint, entry);
    for (const Code* section : {&decorations_, &globals_, &body_})
        module.insert(module.end(), section->begin(), section->end());
    return module;
}

ShaderValue SpirvWriter::number(uint32_t value) {
    const auto [known, added] = numbers_.try_emplace(value, next_id_);
    if (added) emit(globals_, SpvOpConstant, {word_, next_id_++, value});
    return {this, known->second};
}

ShaderValue SpirvWriter::launch_id(uint32_t axis) {
    return {this, compute(SpvOpCompositeExtract, word_, {compute(SpvOpLoad, triple_, {launch_id_}), axis})};
}

ShaderValue SpirvWriter::launch_size(uint32_t axis) {
    return {this, compute(SpvOpCompositeExtract, word_, {compute(SpvOpLoad, triple_, {launch_size_}), axis})};
}

SpirvWriter::Words SpirvWriter::record_target() {
    const uint32_t address =
        compute(SpvOpCompositeExtract, pair_, {compute(SpvOpLoad, record_block_, {record_}), 0});
    return {this, compute(SpvOpBitcast, words_pointer_, {address})};
}

ShaderValue SpirvWriter::Words::operator[](Value index) const {
    const uint32_t place =
        writer->compute(SpvOpAccessChain, writer->word_pointer_, {id, writer->number(0).id, index.id});
    return {writer, writer->compute(SpvOpLoad, writer->word_, {place, SpvMemoryAccessAlignedMask, 4})};
}

void SpirvWriter::Words::set(Value index, Value value) const {
    const uint32_t place =
        writer->compute(SpvOpAccessChain, writer->word_pointer_, {id, writer->number(0).id, index.id});
    emit(writer->body_, SpvOpStore, {place, value.id, SpvMemoryAccessAlignedMask, 4});
}

SpirvWriter::Words SpirvWriter::Words::follow(Value index) const {
    const uint32_t address = writer->compute(SpvOpCompositeConstruct, writer->pair_,
                                             {(*this)[index].id, (*this)[index + writer->number(1)].id});
    return {writer, writer->compute(SpvOpBitcast, writer->words_pointer_, {address})};
}

ShaderValue SpirvWriter::select(Value condition, Value yes, Value no) {
    return {this, compute(SpvOpSelect, word_, {condition.id, yes.id, no.id})};
}

ShaderValue SpirvWriter::min(Value a, Value b) {
    return select(comparison(SpvOpULessThan, a, b), a, b);
}

void SpirvWriter::when(Value condition, const std::function<void()>& body) {
    const uint32_t inside = next_id_++, after = next_id_++;
    emit(body_, SpvOpSelectionMerge, {after, SpvSelectionControlMaskNone});
    emit(body_, SpvOpBranchConditional, {condition.id, inside, after});
    begin_block(inside);
    body();
    emit(body_, SpvOpBranch, {after});
    begin_block(after);
}

void SpirvWriter::loop(Value first, Value end, Value step, const std::function<void(Value)>& body) {
    const uint32_t before = block_, head = next_id_++, inside = next_id_++, again = next_id_++,
                   after = next_id_++, stepped = next_id_++;
    emit(body_, SpvOpBranch, {head});
    begin_block(head);
    const Value index{this, compute(SpvOpPhi, word_, {first.id, before, stepped, again})};
    const Value goes_on = comparison(SpvOpULessThan, index, end);
    emit(body_, SpvOpLoopMerge, {after, again, SpvLoopControlMaskNone});
    emit(body_, SpvOpBranchConditional, {goes_on.id, inside, after});
    begin_block(inside);
    body(index);
    emit(body_, SpvOpBranch, {again});
    begin_block(again);
    emit(body_, SpvOpIAdd, {word_, stepped, index.id, step.id});
    emit(body_, SpvOpBranch, {head});
    begin_block(after);
}

ShaderValue operator+(ShaderValue a, ShaderValue b) {
    return a.writer->arithmetic(SpvOpIAdd, a, b);
}

ShaderValue operator-(ShaderValue a, ShaderValue b) {
    return a.writer->arithmetic(SpvOpISub, a, b);
}

ShaderValue operator*(ShaderValue a, ShaderValue b) {
    return a.writer->arithmetic(SpvOpIMul, a, b);
}

ShaderValue operator/(ShaderValue a, ShaderValue b) {
    return a.writer->arithmetic(SpvOpUDiv, a, b);
}

ShaderValue operator|(ShaderValue a, ShaderValue b) {
    return a.writer->arithmetic(SpvOpBitwiseOr, a, b);
}

ShaderValue operator^(ShaderValue a, ShaderValue b) {
    return a.writer->arithmetic(SpvOpBitwiseXor, a, b);
}

ShaderValue is_zero(ShaderValue a) {
    return a.writer->comparison(SpvOpIEqual, a, a.writer->number(0));
}

}  // namespace vkreplay
