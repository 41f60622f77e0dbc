// Holds the generated schema and the pinned ids to those of the released format, which tests/golden keeps.
#include <gtest/gtest.h>

#include <fstream>
#include <set>
#include <sstream>

#include "tests/end_to_end/support/build.hpp"
#include "tests/end_to_end/support/process.hpp"

namespace frozen_format_test {
namespace {

using namespace support;

std::string released(const std::string& name) {
    const Outcome outcome = run({"zstd", "-dc", source_folder + ("/tests/golden/" + name + ".zst")});
    if (outcome.status != 0 || outcome.out.empty()) throw std::runtime_error(outcome.err);
    return outcome.out;
}

std::string contents(const std::string& path) {
    std::ifstream file(path);
    return {std::istreambuf_iterator<char>(file), {}};
}

struct Member {
    std::string name, type;
};

struct Definition {
    std::string kind;
    // By slot, or by value in a union. Without the deprecated, which no trace holds.
    std::map<size_t, Member> members;
    size_t slots = 0;
};

// Reads as much of the schema language as the generator writes.
std::map<std::string, Definition> parse_schema(const std::string& text) {
    std::string spaced;
    std::istringstream lines(text);
    for (std::string line; std::getline(lines, line);) spaced += line.substr(0, line.find("//")) + ' ';
    std::map<std::string, Definition> schema;
    std::istringstream words(spaced);
    for (std::string kind, name, word; words >> kind;) {
        if (kind != "table" && kind != "struct" && kind != "union") continue;
        words >> name >> word;
        Definition& definition = schema[name] = {kind};
        while (words >> name && name != "}") {
            if (kind == "union") {
                words >> word >> word;
                definition.members[std::stoul(word)] = {"", name};
                continue;
            }
            std::getline(words >> std::ws, word, ';');
            if (!contains(word, "(deprecated)")) definition.members[definition.slots] = {name, word};
            ++definition.slots;
        }
    }
    return schema;
}

// Unlike `flatc --conform`, this follows slots and ignores the names of types, which change when Vulkan
// promotes an extension.
class Conformance {
  public:
    Conformance(const std::string& before, const std::string& after)
        : before_(parse_schema(before)), after_(parse_schema(after)) {
        compare("Chunk", "Chunk", "the root");
    }

    std::string breaks;

  private:
    void compare(const std::string& was, const std::string& is, const std::string& place) {
        if (was.starts_with('[') && is.starts_with('[')) {
            const size_t was_end = was.find_first_of(":]"), is_end = is.find_first_of(":]");
            if (was.substr(was_end) == is.substr(is_end))
                return compare(was.substr(1, was_end - 1), is.substr(1, is_end - 1), place);
        } else if (before_.contains(was) && after_.contains(is)) {
            if (before_.at(was).kind == after_.at(is).kind) return compare_members(was, is);
        } else if (was == is) {
            return;
        }
        breaks += place + " changed from " + was + " to " + is + "\n";
    }

    void compare_members(const std::string& was, const std::string& is) {
        if (!seen_.emplace(was, is).second) return;
        const Definition &before = before_.at(was), &after = after_.at(is);
        if (before.kind == "struct" && before.slots != after.slots) breaks += was + " changed its size\n";
        for (const auto& [slot, member] : before.members) {
            const std::string place = was + "." + (member.name.empty() ? member.type : member.name);
            const auto found = after.members.find(slot);
            if (found == after.members.end() || found->second.name != member.name) {
                breaks += place + " left its slot\n";
            } else {
                compare(member.type, found->second.type, place);
            }
        }
    }

    const std::map<std::string, Definition> before_, after_;
    std::set<std::pair<std::string, std::string>> seen_;
};

TEST(FrozenFormat, TheSchemaOnlyGrows) {
    EXPECT_EQ(Conformance(released("trace.fbs"), contents(build_folder + std::string("/generated/trace.fbs")))
                  .breaks,
              "");
}

TEST(FrozenFormat, PinnedIdsAreOnlyAppended) {
    std::istringstream before(released("pinned_ids.txt"));
    std::istringstream after(contents(source_folder + std::string("/format/pinned_ids.txt")));
    const auto next_pin = [](std::istream& stream) {
        std::string line;
        while (std::getline(stream, line) && line.starts_with('#')) line.clear();
        return line;
    };
    for (std::string pin = next_pin(before); !pin.empty(); pin = next_pin(before))
        ASSERT_EQ(next_pin(after), pin);
}

TEST(FrozenFormat, TheCheckTellsBreaksFromGrowth) {
    const std::string schema = released("trace.fbs");
    const auto breaks_after = [&](const std::string& from, const std::string& to) {
        return Conformance(schema, std::string(schema).replace(schema.find(from), from.size(), to)).breaks;
    };
    const std::string offset = "struct VkOffset2D {\n  x: int;\n  y: int;\n";
    EXPECT_NE(breaks_after(offset, offset + "  z: int;\n"), "");
    EXPECT_NE(breaks_after(offset, "struct VkOffset2D {\n  y: int;\n  x: int;\n"), "");
    EXPECT_NE(breaks_after("struct VkOffset2D", "table VkOffset2D"), "");
    EXPECT_NE(breaks_after("  firstCall: ulong;", "  firstCall: uint;"), "");
    EXPECT_NE(breaks_after("  pInstance: [uint];", "  pInstance: uint;"), "");
    EXPECT_NE(breaks_after("  pInstance: [uint];", ""), "");
    EXPECT_NE(breaks_after("  command0: ubyte (deprecated);", ""), "");
    EXPECT_NE(breaks_after("  VkDeviceCreateInfo = 3,", ""), "");
    EXPECT_EQ(breaks_after("  pInstance: [uint];", "  pInstance: [uint];\n  added: uint;"), "");
    EXPECT_EQ(breaks_after("  command0: ubyte (deprecated);", "  Added: End_Column;"), "");
}

}  // namespace
}  // namespace frozen_format_test
