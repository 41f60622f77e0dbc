// PooledObjects agrees with a map, whatever is added, removed and emptied.
#include "common/bytes/pooled_objects.hpp"

#include <gtest/gtest.h>

#include <map>
#include <random>

namespace vkreplay {
namespace {

TEST(PooledObjects, AgreesWithAMap) {
    constexpr uint64_t objects = 300;
    std::mt19937 random(1);
    PooledObjects<int> table;
    std::map<uint64_t, std::pair<uint64_t, int>> expected;
    for (int step = 0; step < 3000; ++step) {
        const uint64_t pool = 1 + random() % 4, object = 1 + random() % objects, choice = random() % 100;
        if (choice < 70) {
            table.add(pool, object, step);
            expected[object] = {pool, step};
        } else if (choice < 99) {
            table.remove(object);
            expected.erase(object);
        } else {
            table.empty_pool(pool);
            std::erase_if(expected, [&](const auto& entry) { return entry.second.first == pool; });
        }
        for (uint64_t asked = 0; asked <= objects; ++asked) {
            const int* found = table.find(asked);
            ASSERT_EQ(found != nullptr ? *found : -1, expected.contains(asked) ? expected[asked].second : -1);
        }
    }
}

}  // namespace
}  // namespace vkreplay
