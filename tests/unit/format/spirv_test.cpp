// What the SPIR-V analysis finds in small modules.
#include "common/vulkan/spirv.hpp"

#include <gtest/gtest.h>
#include <spirv/unified1/spirv.h>

namespace vkreplay {
namespace {

using Instructions = std::vector<std::vector<uint32_t>>;
using BindingSet = std::set<std::pair<uint32_t, uint32_t>>;

// Each instruction is its opcode and then its operands.
std::vector<uint32_t> module_of(const Instructions& instructions) {
    std::vector<uint32_t> words = {SpvMagicNumber, 0x10300, 0, 100, 0};
    for (std::vector<uint32_t> instruction : instructions) {
        instruction[0] |= static_cast<uint32_t>(instruction.size()) << SpvWordCountShift;
        words.insert(words.end(), instruction.begin(), instruction.end());
    }
    return words;
}

enum SpirvId : uint32_t {
    number_type = 1,
    pointer_type,
    address_type,
    image_type,
    image_pointer_type,
    standard_set,
    debug_set,
    // At bindings 0 and 1 of set 0, and binding 2 of set 1.
    first_buffer = 10,
    second_buffer,
    storage_image,
    a_number = 19,
};

// Ids from 20 on are free.
ShaderAccesses accesses_of(const Instructions& body) {
    Instructions all = {{SpvOpExtInstImport, standard_set, 0x4C534C47, 0},
                        {SpvOpExtInstImport, debug_set, 0x536E6F4E, 0x6E616D65, 0x2E636974, 0},
                        {SpvOpDecorate, first_buffer, SpvDecorationBinding, 0},
                        {SpvOpDecorate, second_buffer, SpvDecorationBinding, 1},
                        {SpvOpDecorate, storage_image, SpvDecorationBinding, 2},
                        {SpvOpDecorate, storage_image, SpvDecorationDescriptorSet, 1},
                        {SpvOpTypePointer, pointer_type, SpvStorageClassStorageBuffer, number_type},
                        {SpvOpTypePointer, address_type, SpvStorageClassPhysicalStorageBuffer, number_type},
                        {SpvOpTypeImage, image_type, number_type, SpvDim2D, 0, 0, 0, 2, 0},
                        {SpvOpTypePointer, image_pointer_type, SpvStorageClassUniformConstant, image_type},
                        {SpvOpVariable, pointer_type, first_buffer, SpvStorageClassStorageBuffer},
                        {SpvOpVariable, pointer_type, second_buffer, SpvStorageClassStorageBuffer},
                        {SpvOpVariable, image_pointer_type, storage_image, SpvStorageClassUniformConstant},
                        {SpvOpFunction, number_type, 90, 0, 0}};
    all.insert(all.end(), body.begin(), body.end());
    return shader_accesses(module_of(all));
}

TEST(Spirv, TellsTheBindingsThatAreReadFromThoseThatAreWritten) {
    const ShaderAccesses found = accesses_of({{SpvOpAccessChain, pointer_type, 20, first_buffer, a_number},
                                              {SpvOpAccessChain, pointer_type, 21, second_buffer, a_number},
                                              {SpvOpLoad, number_type, 22, 20},
                                              {SpvOpStore, 21, 22}});
    EXPECT_EQ(found.reads.bindings, (BindingSet{{0, 0}}));
    EXPECT_EQ(found.writes.bindings, (BindingSet{{0, 1}}));
    EXPECT_FALSE(found.reads.through_addresses || found.writes.through_addresses || found.narrow_writes);
}

TEST(Spirv, AnyInstructionNotKnownToBeReadOnlyWritesItsPointer) {
    constexpr uint32_t modf = 35, future_opcode = 60000;
    for (const uint32_t pointer : {uint32_t{second_buffer}, 20U}) {
        for (const std::vector<uint32_t>& instruction :
             Instructions{{SpvOpExtInst, number_type, 21, standard_set, modf, a_number, pointer},
                          {SpvOpAtomicIAdd, number_type, 21, pointer, a_number, a_number, a_number},
                          {SpvOpCopyMemory, pointer, first_buffer},
                          {future_opcode, pointer},
                          {future_opcode, number_type, 21, a_number, pointer}}) {
            const ShaderReach writes =
                accesses_of({{SpvOpConvertUToPtr, address_type, 20, a_number}, instruction}).writes;
            EXPECT_EQ(writes.through_addresses, pointer == 20) << instruction[0];
            EXPECT_EQ(writes.bindings, (pointer == 20 ? BindingSet{} : BindingSet{{0, 1}})) << instruction[0];
        }
    }
}

TEST(Spirv, LiteralsAndDebugInformationWriteNothing) {
    EXPECT_FALSE(accesses_of({{SpvOpCompositeExtract, number_type, 20, a_number, first_buffer},
                              {SpvOpLine, a_number, first_buffer, second_buffer},
                              {SpvOpExtInst, number_type, 21, standard_set, first_buffer, a_number},
                              {SpvOpExtInst, number_type, 22, debug_set, 28, first_buffer}})
                     .writes.any());
}

TEST(Spirv, FollowsPointersIntoFunctionsAndRoundLoops) {
    const ShaderAccesses found = accesses_of({{SpvOpPhi, pointer_type, 20, 21, 80},
                                              {SpvOpFunctionCall, number_type, 22, 91, first_buffer, 20},
                                              {SpvOpCopyObject, pointer_type, 21, second_buffer},
                                              {SpvOpFunction, number_type, 91, 0, 0},
                                              {SpvOpFunctionParameter, pointer_type, 30},
                                              {SpvOpFunctionParameter, pointer_type, 31},
                                              {SpvOpCopyMemory, 31, 30}});
    EXPECT_EQ(found.reads.bindings, (BindingSet{{0, 0}}));
    EXPECT_EQ(found.writes.bindings, (BindingSet{{0, 1}}));
}

TEST(Spirv, APointerThatIsStoredCountsAsWrittenButAnAddressDoesNot) {
    EXPECT_EQ(accesses_of({{SpvOpStore, a_number, first_buffer}}).writes.bindings, (BindingSet{{0, 0}}));
    const ShaderAccesses found = accesses_of({{SpvOpConvertUToPtr, address_type, 20, a_number},
                                              {SpvOpStore, a_number, 20},
                                              {SpvOpLoad, number_type, 21, 20}});
    EXPECT_TRUE(found.reads.through_addresses);
    EXPECT_FALSE(found.writes.any());
}

TEST(Spirv, AStorageImageIsWrittenOnlyByAWrite) {
    const std::vector<uint32_t> load = {SpvOpLoad, image_type, 20, storage_image};
    EXPECT_FALSE(accesses_of({load, {SpvOpImageRead, number_type, 21, 20, a_number}}).writes.any());
    const ShaderAccesses found = accesses_of({load, {SpvOpImageWrite, 20, a_number, a_number}});
    EXPECT_EQ(found.writes.bindings, (BindingSet{{1, 2}}));
}

TEST(Spirv, CodeThatCannotBeReadMayDoAnything) {
    const auto words = module_of({{SpvOpCapability, SpvCapabilityShader}});
    const ShaderAccesses found = shader_accesses(std::span(words).first(words.size() - 1));
    EXPECT_TRUE(found.writes.has(3, 7) && found.writes.through_addresses && found.reads.has(3, 7));
}

TEST(Spirv, ListsNeedsUpToWhereAModuleIsCut) {
    const auto words =
        module_of({{SpvOpCapability, SpvCapabilityFloat64}, {SpvOpExtension, 0x5F565053, 'x'}});
    const ShaderNeeds needs = shader_needs(words);
    EXPECT_EQ(needs.version, 0x10300U);
    EXPECT_EQ(needs.capabilities, std::vector<uint32_t>{SpvCapabilityFloat64});
    EXPECT_EQ(needs.extensions, std::vector<std::string>{"SPV_x"});
    for (size_t size = 0; size < words.size(); ++size) {
        const ShaderNeeds cut = shader_needs(std::span(words).first(size));
        EXPECT_EQ(cut.capabilities.size(), size >= 7 ? 1U : 0U);
        EXPECT_TRUE(cut.extensions.empty());
    }
}

}  // namespace
}  // namespace vkreplay
