// A value for each object of a pool, such as descriptor sets. An engine makes thousands of those a frame, and
// ends them all by resetting the pool, so this allocates nothing for each.
#pragma once

#include <algorithm>
#include <cstdint>
#include <unordered_map>
#include <utility>
#include <vector>

namespace vkreplay {

// Objects and pools are named by their handles, which are not zero.
template <class Value>
class PooledObjects {
  public:
    PooledObjects() = default;
    PooledObjects(const PooledObjects&) = delete;
    PooledObjects& operator=(const PooledObjects&) = delete;

    const Value* find(uint64_t object) const {
        const Entry& entry = entries_[place_of(object)];
        return entry.object != 0 ? &entry.value : nullptr;
    }
    Value* find(uint64_t object) { return const_cast<Value*>(std::as_const(*this).find(object)); }

    void add(uint64_t pool, uint64_t object, Value value) {
        if (object == 0) return;
        remove(object);
        if (2 * ++count_ > entries_.size()) grow();
        if (latest_ == nullptr || latest_->first != pool) latest_ = &*pools_.try_emplace(pool).first;
        std::vector<uint64_t>& members = latest_->second;
        entries_[place_of(object)] = {object, &members, members.size(), std::move(value)};
        members.push_back(object);
    }

    void remove(uint64_t object) {
        const size_t place = place_of(object);
        const Entry& entry = entries_[place];
        if (entry.object == 0) return;
        std::vector<uint64_t>& members = *entry.members;
        members[entry.position] = members.back();
        entries_[place_of(members.back())].position = entry.position;
        members.pop_back();
        erase(place);
    }

    // Returns the objects that it held.
    std::vector<uint64_t> empty_pool(uint64_t pool) {
        latest_ = nullptr;
        const auto found = pools_.extract(pool);
        if (!found) return {};
        for (const uint64_t object : found.mapped()) erase(place_of(object));
        return std::move(found.mapped());
    }

  private:
    struct Entry {
        uint64_t object = 0;
        // The objects of its pool, and its place among them.
        std::vector<uint64_t>* members = nullptr;
        size_t position = 0;
        Value value{};
    };

    size_t wrap(size_t place) const { return place & (entries_.size() - 1); }
    size_t home_of(uint64_t object) const { return wrap(object * 0x9E3779B97F4A7C15U >> 32U); }

    // Its entry, or the empty one where it would go.
    size_t place_of(uint64_t object) const {
        size_t place = home_of(object);
        while (entries_[place].object != 0 && entries_[place].object != object) place = wrap(place + 1);
        return place;
    }

    // Later entries move up, so that none lies beyond an empty one on the way from its home.
    void erase(size_t hole) {
        for (size_t next = wrap(hole + 1); entries_[next].object != 0; next = wrap(next + 1)) {
            if (wrap(next - home_of(entries_[next].object)) < wrap(next - hole)) continue;
            entries_[hole] = std::move(entries_[next]);
            hole = next;
        }
        entries_[hole] = {};
        --count_;
    }

    void grow() {
        for (Entry& entry : std::exchange(entries_, std::vector<Entry>(2 * entries_.size()))) {
            if (entry.object != 0) entries_[place_of(entry.object)] = std::move(entry);
        }
    }

    std::vector<Entry> entries_ = std::vector<Entry>(16);
    size_t count_ = 0;
    std::unordered_map<uint64_t, std::vector<uint64_t>> pools_;
    std::pair<const uint64_t, std::vector<uint64_t>>* latest_ = nullptr;
};

}  // namespace vkreplay
