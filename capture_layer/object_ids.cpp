#include "capture_layer/object_ids.hpp"

#include <algorithm>
#include <bit>

namespace vkreplay::layer {

namespace {

constexpr size_t smallest_table = 4096;
constexpr size_t remembered_dead = 512;

uint32_t tag_in(uint64_t value) {
    return static_cast<uint32_t>(value >> 32U);
}

}  // namespace

ObjectIds::ObjectIds() {
    table_ = tables_.emplace_back(std::make_unique<Table>(smallest_table)).get();
}

ObjectIds::Entry& ObjectIds::Table::place(Key key) {
    for (size_t i = index(key.handle);; i = (i + 1) & (entries.size() - 1)) {
        Entry& entry = entries[i];
        if (entry.handle == 0 || (entry.handle == key.handle && (tag_in(entry.value) & ~dead_bit) == key.tag))
            return entry;
    }
}

ObjectId ObjectIds::search(Key key) const {
    for (;;) {
        const uint64_t version = version_.load(std::memory_order_acquire);
        const Table& table = *table_.load(std::memory_order_acquire);
        ObjectId best = ObjectId::unknown;
        int best_rank = 0;
        size_t i = table.index(key.handle);
        for (size_t left = table.entries.size(); left != 0;
             --left, i = (i + 1) & (table.entries.size() - 1)) {
            const uint64_t handle = table.entries[i].handle.load(std::memory_order_acquire);
            if (handle == 0) break;
            const uint64_t value = table.entries[i].value.load(std::memory_order_acquire);
            const uint32_t tag = tag_in(value);
            if (handle != key.handle || tag >> 16U != key.tag >> 16U) continue;
            const int rank = ((tag & dead_bit) == 0 ? 3 : 1) + ((tag & ~dead_bit) == key.tag ? 1 : 0);
            if (rank > best_rank) best = static_cast<ObjectId>(value);
            best_rank = std::max(best_rank, rank);
        }
        if (version_.load(std::memory_order_acquire) == version) return best;
    }
}

void ObjectIds::rebuild() {
    Table& old = *table_;
    std::vector<std::pair<uint64_t, uint64_t>> kept;
    for (const Entry& entry : old.entries) {
        if (entry.handle != 0 && (tag_in(entry.value) & dead_bit) == 0)
            kept.emplace_back(entry.handle, entry.value);
    }
    for (const Key key : recently_dead_) {
        const Entry& entry = old.place(key);
        if (entry.handle != 0) kept.emplace_back(entry.handle, entry.value);
    }
    const size_t size = std::max(old.entries.size(), std::bit_ceil(kept.size() * 4));
    const auto spare = std::find_if(tables_.begin(), tables_.end(), [&](const auto& table) {
        return table.get() != &old && table->entries.size() == size;
    });
    Table& fresh = spare != tables_.end() ? **spare : *tables_.emplace_back(std::make_unique<Table>(size));
    ++version_;
    for (Entry& entry : fresh.entries) entry.handle.store(0, std::memory_order_release);
    for (const auto& [handle, value] : kept) {
        Key key(VK_OBJECT_TYPE_UNKNOWN, handle, 0);
        key.tag = tag_in(value) & ~dead_bit;
        Entry& entry = fresh.place(key);
        entry.value.store(value, std::memory_order_release);
        entry.handle.store(handle, std::memory_order_release);
    }
    used_ = kept.size();
    table_ = &fresh;
}

ObjectId ObjectIds::create(Key key, std::optional<Key> parent, bool existing) {
    const std::lock_guard lock(mutex_);
    if (2 * used_ > table_.load()->entries.size()) rebuild();
    Entry& entry = table_.load()->place(key);
    const bool alive = entry.handle != 0 && (tag_in(entry.value) & dead_bit) == 0;
    if (alive && existing) return static_cast<ObjectId>(entry.value.load());
    const auto id = static_cast<ObjectId>(++last_id_);
    if (alive && !parent) return twins_[key].emplace_back(id);
    used_ += entry.handle == 0 ? 1 : 0;
    entry.value.store(uint64_t{key.tag} << 32U | last_id_, std::memory_order_release);
    entry.handle.store(key.handle, std::memory_order_release);
    if (parent) {
        Family& family = children_[*parent];
        family.tag = key.tag;
        family.members.emplace_back(key.handle, id);
    }
    return id;
}

ObjectId ObjectIds::kill(Key key) {
    Entry& entry = table_.load()->place(key);
    if (entry.handle == 0) return search(key);
    if (recently_dead_.size() == remembered_dead) recently_dead_.pop_front();
    recently_dead_.push_back(key);
    const uint64_t value = entry.value.load(std::memory_order_relaxed) | uint64_t{dead_bit} << 32U;
    entry.value.store(value, std::memory_order_release);
    return static_cast<ObjectId>(value);
}

bool ObjectIds::is_alive(Key key, ObjectId id) const {
    const Entry& entry = table_.load()->place(key);
    return entry.handle != 0 && entry.value == (uint64_t{key.tag} << 32U | static_cast<uint32_t>(id));
}

ObjectId ObjectIds::destroy(Key key, std::optional<Key> parent) {
    const std::lock_guard lock(mutex_);
    if (const auto twins = twins_.find(key); twins != twins_.end()) {
        const ObjectId id = twins->second.back();
        twins->second.pop_back();
        if (twins->second.empty()) twins_.erase(twins);
        return id;
    }
    const ObjectId id = kill(key);
    const auto found = parent ? children_.find(*parent) : children_.end();
    if (found != children_.end() && 2 * ++found->second.freed > found->second.members.size()) {
        found->second.freed = 0;
        std::erase_if(found->second.members, [&](const auto& member) {
            key.handle = member.first;
            return !is_alive(key, member.second);
        });
    }
    return id;
}

void ObjectIds::destroy_children(Key parent) {
    const std::lock_guard lock(mutex_);
    const auto family = children_.extract(parent);
    if (!family) return;
    Key child = parent;
    child.tag = family.mapped().tag;
    for (const auto& [handle, id] : family.mapped().members) {
        child.handle = handle;
        if (is_alive(child, id)) kill(child);
    }
}

ObjectId ObjectIds::take_unused() {
    const std::lock_guard lock(mutex_);
    return static_cast<ObjectId>(++last_id_);
}

void ObjectIds::for_each_live(const std::function<void(ObjectId, uint64_t)>& visit) {
    const std::lock_guard lock(mutex_);
    for (const Entry& entry : table_.load()->entries) {
        if (entry.handle != 0 && (tag_in(entry.value) & dead_bit) == 0)
            visit(static_cast<ObjectId>(entry.value.load()), entry.handle);
    }
    for (const auto& [key, ids] : twins_) {
        for (const ObjectId id : ids) visit(id, key.handle);
    }
}

void ObjectIds::destroy_device(uint32_t device) {
    const std::lock_guard lock(mutex_);
    const auto owns = [&](uint32_t tag) { return tag % dead_bit == device % dead_bit; };
    for (Entry& entry : table_.load()->entries) {
        if (entry.handle != 0 && owns(tag_in(entry.value))) entry.value |= uint64_t{dead_bit} << 32U;
    }
    std::erase_if(children_, [&](const auto& family) { return owns(family.first.tag); });
    std::erase_if(twins_, [&](const auto& twins) { return owns(twins.first.tag); });
}

}  // namespace vkreplay::layer
