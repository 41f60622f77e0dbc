// Holds the names of the rules against validusage.json of the Vulkan headers that the build uses.
#include <gtest/gtest.h>

#include <algorithm>
#include <set>

#include "analysis/check/rule.hpp"
#include "common/text/json_file.hpp"

namespace vkreplay::checker {
namespace {

// The numbers of the rules that 1.3.239, the oldest registry that is supported, has under no name. Each is in
// the registry with this header version.
constexpr uint32_t newest_registry = 363;
const std::set<std::string> newer_numbers = {"07943", "07946", "07949", "08370", "08752", "08972",
                                             "08993", "09391", "09392", "09401", "09402", "09438",
                                             "09543", "10751", "10752", "11541", "12423"};

std::set<std::string> registry_names() {
    std::set<std::string> names;
    const nlohmann::json registry = read_json_file(VALID_USAGE_FILE);
    for (const auto& subject : registry.at("validation")) {
        for (const auto& variant : subject) {
            for (const auto& rule : variant) names.insert(rule.at("vuid").get<std::string>());
        }
    }
    return names;
}

TEST(RuleNames, AreInTheRegistryOfTheBuild) {
    const std::set<std::string> known = registry_names();
    const bool older = VK_HEADER_VERSION < newest_registry;
    size_t found = 0;
    for (const Rule& rule : rule_table().rules()) {
        if (!rule.vuid.starts_with("VUID")) continue;
        found += known.count(rule.vuid);
        const bool renamed = std::any_of(rule.aliases.begin(), rule.aliases.end(),
                                         [&](const std::string& alias) { return known.contains(alias); });
        const bool newer = newer_numbers.contains(rule.vuid.substr(rule.vuid.rfind('-') + 1));
        EXPECT_TRUE(known.contains(rule.vuid) || (older && (renamed || newer))) << rule.vuid;
    }
    EXPECT_GT(found, 300U);
}

}  // namespace
}  // namespace vkreplay::checker
