// The table from handle values to object ids.
#include "capture_layer/object_ids.hpp"

#include <gtest/gtest.h>

#include <random>
#include <thread>

namespace vkreplay::layer {
namespace {

ObjectIds::Key buffer_key(uint64_t handle, uint32_t device = 1) {
    return {VK_OBJECT_TYPE_BUFFER, handle, device};
}

TEST(ObjectIds, CountsInCreationOrderAndTellsTypesAndDevicesApart) {
    ObjectIds ids;
    const std::vector<ObjectIds::Key> keys{buffer_key(7), buffer_key(7, 2), {VK_OBJECT_TYPE_IMAGE, 7, 1}};
    for (uint32_t i = 0; i < keys.size(); ++i) EXPECT_EQ(ids.create(keys[i], {}, false), ObjectId{i + 1});
    for (uint32_t i = 0; i < keys.size(); ++i) EXPECT_EQ(ids.find(keys[i]), ObjectId{i + 1});
    EXPECT_EQ(ids.find(buffer_key(8)), ObjectId::unknown);
    EXPECT_EQ(ids.find({VK_OBJECT_TYPE_EVENT, 7, 1}), ObjectId::unknown);
}

TEST(ObjectIds, ADestroyedHandleKeepsItsIdUntilItsValueIsReused) {
    ObjectIds ids;
    const ObjectId first = ids.create(buffer_key(7), {}, false);
    EXPECT_EQ(ids.destroy(buffer_key(7), {}), first);
    EXPECT_EQ(ids.find(buffer_key(7)), first);
    const ObjectId second = ids.create(buffer_key(7), {}, false);
    EXPECT_NE(second, first);
    EXPECT_EQ(ids.find(buffer_key(7)), second);
}

TEST(ObjectIds, AnObjectThatIsReturnedAgainKeepsItsId) {
    ObjectIds ids;
    const ObjectIds::Key queue(VK_OBJECT_TYPE_QUEUE, 7, 1);
    const ObjectId first = ids.create(queue, {}, true);
    EXPECT_EQ(ids.create(queue, {}, true), first);
    ids.destroy_device(1);
    EXPECT_NE(ids.create(queue, {}, true), first);
}

TEST(ObjectIds, EqualObjectsWithOneHandleAreUsedAsTheOldestAndDestroyedNewestFirst) {
    ObjectIds ids;
    const ObjectIds::Key sampler(VK_OBJECT_TYPE_SAMPLER, 7, 1);
    const ObjectId oldest = ids.create(sampler, {}, false), newest = ids.create(sampler, {}, false);
    EXPECT_NE(newest, oldest);
    EXPECT_EQ(ids.find(sampler), oldest);
    EXPECT_EQ(ids.destroy(sampler, {}), newest);
    EXPECT_EQ(ids.find(sampler), oldest);
    EXPECT_EQ(ids.destroy(sampler, {}), oldest);
}

TEST(ObjectIds, ChildrenEndWithTheirParentUnlessTheyWereFreedAndReused) {
    ObjectIds ids;
    const ObjectIds::Key pool(VK_OBJECT_TYPE_DESCRIPTOR_POOL, 1, 1),
        other(VK_OBJECT_TYPE_DESCRIPTOR_POOL, 2, 1);
    const ObjectIds::Key kept(VK_OBJECT_TYPE_DESCRIPTOR_SET, 3, 1),
        moved(VK_OBJECT_TYPE_DESCRIPTOR_SET, 4, 1);
    const ObjectId ended = ids.create(kept, pool, false);
    ids.create(moved, pool, false);
    ids.destroy(moved, pool);
    const ObjectId alive = ids.create(moved, other, false);
    ids.destroy_children(pool);
    // Only a live object is returned again.
    EXPECT_NE(ids.create(kept, {}, true), ended);
    EXPECT_EQ(ids.create(moved, {}, true), alive);
}

TEST(ObjectIds, AgreesWithAMapThroughGrowthWhileAnotherThreadReads) {
    ObjectIds ids;
    const ObjectId steady = ids.create(buffer_key(1), {}, false);
    std::atomic<bool> done{false};
    uint64_t wrong = 0;
    std::thread reader([&] {
        while (!done) wrong += ids.find(buffer_key(1)) != steady ? 1 : 0;
    });
    std::mt19937_64 random(1);
    std::map<uint64_t, ObjectId> alive;
    for (int step = 0; step < 60'000; ++step) {
        // Mostly fresh values, so that dead entries fill the table and it is rebuilt again and again.
        const uint64_t handle = 64 * (1 + random() % 200'000);
        if (const auto next = alive.lower_bound(handle);
            next != alive.end() && (next->first == handle || step % 5 < 2)) {
            EXPECT_EQ(ids.destroy(buffer_key(next->first), {}), next->second);
            alive.erase(next);
        } else {
            alive[handle] = ids.create(buffer_key(handle), {}, false);
        }
    }
    done = true;
    reader.join();
    EXPECT_EQ(wrong, 0U);
    EXPECT_GT(alive.size(), 4096U);
    for (const auto& [handle, id] : alive) ASSERT_EQ(ids.find(buffer_key(handle)), id);
}

}  // namespace
}  // namespace vkreplay::layer
