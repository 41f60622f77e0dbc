
#include <memory>

#include "format/container/trace_reader.hpp"
#include "format/container/trace_writer.hpp"
#include "tests/failing_program/parts.hpp"
#include "tests/scenes/stage.hpp"

namespace failing_program {
namespace {

using namespace scenes;

// Four letters, so that even one word of padding holds a whole canary.
void smear(void* place, size_t size, const char* canary) {
    auto* bytes = static_cast<volatile char*>(place);
    for (size_t i = 0; i < size; ++i) bytes[i] = canary[i % 4];
}

void soil_heap_and_stack() {
    std::vector<std::unique_ptr<char[]>> blocks;
    for (size_t size = 16; size <= 1 << 16; size += size / 4) {
        for (int i = 0; i < 16; ++i) smear(blocks.emplace_back(new char[size]).get(), size, "H3ap");
    }
    char stack[1 << 16];
    smear(stack, sizeof stack, "St4k");
}

void pass_padding(const Stage& stage) {
    VkBufferCreateInfo buffer;
    smear(&buffer, sizeof buffer, "P4dd");
    buffer.sType = VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO;
    buffer.pNext = nullptr;
    buffer.flags = 0;
    buffer.size = 64;
    buffer.usage = VK_BUFFER_USAGE_TRANSFER_DST_BIT;
    // This makes the list of queue families one of the ignored members.
    buffer.sharingMode = VK_SHARING_MODE_EXCLUSIVE;
    stage.create(vkCreateBuffer, vkDestroyBuffer, buffer);

    // What the driver leaves unwritten of its answers: padding, the ends of names and unused array elements.
    VkPhysicalDeviceProperties properties;
    smear(&properties, sizeof properties, "0utP");
    vkGetPhysicalDeviceProperties(stage.physical_device(), &properties);
    VkPhysicalDeviceMemoryProperties memory;
    smear(&memory, sizeof memory, "0utP");
    vkGetPhysicalDeviceMemoryProperties(stage.physical_device(), &memory);
    VkMemoryRequirements requirements;
    smear(&requirements, sizeof requirements, "0utP");
    vkGetBufferMemoryRequirements(stage, kit::unbound_buffer(stage, 64), &requirements);
    std::vector<VkExtensionProperties> extensions(512);
    smear(extensions.data(), extensions.size() * sizeof extensions[0], "0utP");
    auto count = static_cast<uint32_t>(extensions.size());
    check(vkEnumerateDeviceExtensionProperties(stage.physical_device(), nullptr, &count, extensions.data()));
}

// Query 1 is never issued, so its value is unwritten, as are the gaps between results and the tail.
void read_into_used_memory(const Stage& stage) {
    const auto pool = stage.pool(2);
    kit::set_name(stage, pool, "N4me");
    vkResetQueryPool(stage, pool, 0, 2);
    Commands commands(stage);
    {
        const kit::Label label(stage, commands, "L4bl");
        stage.count(commands, pool, 0, 100);
    }
    stage.run(commands.finish());
    for (const VkQueryResultFlags flags : {k64 | availability_flag, k64, VkQueryResultFlags{0}}) {
        std::array<uint64_t, 32> words{};
        smear(words.data(), sizeof words, "R3sl");
        expect(vkGetQueryPoolResults(stage, pool, 0, 2, sizeof words, words.data(), 64, flags) ==
               VK_NOT_READY);
        expect(static_cast<uint32_t>(words[0]) == 100);
    }
}

// A software driver takes its allocations from the heap, and the device fills another that is then freed.
void map_recycled_memory(const Stage& stage) {
    for (const VkDeviceSize size : {256, 4096, 40'000}) {
        {
            const Buffer earlier(stage, size);
            Commands commands(stage);
            // The argument holds it once; only the memory holds it twice in a row.
            vkCmdFillBuffer(commands, earlier, 0, size, 0x63'76'33'44);
            barrier(commands);
            stage.run(commands.finish());
        }
        soil_heap_and_stack();
        const Buffer arguments = stage.arguments(1, size);
        expect({stage.count_indirect_now(arguments)}, {100});
    }
}

}  // namespace

void has_secrets(Arguments /*arguments*/) {
    soil_heap_and_stack();
    const Stage stage;
    for (const auto part : {pass_padding, read_into_used_memory, map_recycled_memory}) {
        soil_heap_and_stack();
        part(stage);
    }
}

void name_layer(Arguments arguments) {
    using namespace vkreplay;
    const char* layer = arguments[2].c_str();
    const auto enable = [&]<class Info>(const Info* info) {
        const_cast<Info*>(info)->enabledLayerCount = 1;
        const_cast<Info*>(info)->ppEnabledLayerNames = &layer;
    };
    TraceReader reader(arguments[0]);
    const File file = File::open(arguments[1], Open::update_or_create);
    TraceWriter writer(file, uint64_t{1});
    while (const Call* call = reader.next()) {
        if (call->command == Cmd::vkCreateInstance) enable(call->as<args::vkCreateInstance>().pCreateInfo);
        if (call->command == Cmd::vkCreateDevice) enable(call->as<args::vkCreateDevice>().pCreateInfo);
        writer.write(call->spelling, call->thread, call->arguments());
    }
    writer.finish(true);
}

}  // namespace failing_program
