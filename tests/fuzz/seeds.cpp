// Writes first inputs for the fuzzers: from a made-up call of every command, and from any traces given.
#include <filesystem>
#include <fstream>
#include <iostream>

#include "common/vulkan/handlers.hpp"
#include "format/codec/encoder.hpp"
#include "format/container/trace_reader.hpp"
#include "tests/fuzz/inputs.hpp"
#include "tests/unit/format/random_calls.hpp"

namespace vkreplay {
namespace {

// Bulk data only slows a fuzzer down.
constexpr size_t largest_entry = 1024;

class Seeds {
  public:
    explicit Seeds(std::filesystem::path folder) : folder_(std::move(folder)) {}

    void add_made_up_calls() {
        RandomCalls random(1);
        auto chunk = std::make_unique<ChunkBuilder>(0);
        for_each_command([&](Cmd command) {
            const Command& info = describe(command);
            const Bytes encoded = encoder_.encode(command, random.make(*info.type), {});
            save("decoder", info.name, entry(command, 0, encoded));
            save("checker", info.name, entry(command, 0, encoded));
            chunk->add(command, index_of(command) % 2, encoded);
            if (index_of(command) % 4 != 0) return;
            save("reader", info.name, raw_bytes(ReaderInput::chunks) + as_string(chunk->finish()));
            chunk = std::make_unique<ChunkBuilder>(0);
        });
    }

    void add_trace(const std::filesystem::path& path) {
        std::ostringstream file;
        file << std::ifstream(path, std::ios::binary).rdbuf();
        TraceReader reader(path);
        save("reader", path.stem(),
             raw_bytes(ReaderInput::file_body) + file.str().substr(sizeof(wire::FileHeader)));
        std::string entries;
        while (const Call* call = reader.next()) {
            if (call->command == Cmd::none) continue;
            const Bytes encoded = encoder_.encode(call->spelling, call->arguments(), {});
            if (encoded.size() > largest_entry && call->command != Cmd::DeviceDescription &&
                call->command != Cmd::vkCreateDevice) {
                continue;
            }
            entries += entry(call->spelling, call->thread, encoded);
        }
        save("checker", path.stem(), entries);
    }

  private:
    static std::string entry(Cmd command, ThreadId thread, Bytes encoded) {
        const EntryHeader header{static_cast<uint16_t>(command), static_cast<uint16_t>(thread),
                                 static_cast<uint32_t>(encoded.size())};
        return raw_bytes(header) + as_string(encoded);
    }

    void save(const char* fuzzer, const std::string& name, const std::string& input) const {
        std::filesystem::create_directories(folder_ / fuzzer);
        std::ofstream(folder_ / fuzzer / name, std::ios::binary) << input;
    }

    std::filesystem::path folder_;
    Encoder encoder_;
};

}  // namespace
}  // namespace vkreplay

int main(int count, char** words) try {
    if (count < 2) throw std::runtime_error("usage: fuzz_seeds FOLDER [TRACE...]");
    vkreplay::Seeds seeds(words[1]);
    seeds.add_made_up_calls();
    for (int i = 2; i < count; ++i) seeds.add_trace(words[i]);
    return 0;
} catch (const std::exception& error) {
    std::cerr << "fuzz_seeds: " << error.what() << '\n';
    return 2;
}
