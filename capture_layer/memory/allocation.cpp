#include "capture_layer/memory/allocation.hpp"

#include <cstring>
#include <utility>

namespace vkreplay::layer {

namespace {

// Below this, comparing costs less than a system call and the page faults.
constexpr uint64_t smallest_watched = 64 << 10;
// No device has a larger nonCoherentAtomSize.
constexpr uint64_t largest_atom = 256;

Range addresses(const uint8_t* base, Range range) {
    const auto start = reinterpret_cast<uint64_t>(base);
    return {start + range.begin, start + range.end};
}

Range offsets(const uint8_t* base, Range range) {
    const auto start = reinterpret_cast<uint64_t>(base);
    return {range.begin - start, range.end - start};
}

}  // namespace

Allocation::Allocation(MemoryContext& context, VkDeviceMemory handle, uint64_t size,
                       VkMemoryPropertyFlags flags, bool external)
    : context_(context), handle_(handle), size_(size), flags_(flags), external_(external) {}

Range Allocation::addresses_of(Range range) const {
    return range.overlaps(mapped_) ? addresses(program_base(), range & mapped_) : Range();
}

void Allocation::prepare_map(Range range, void* place) {
    using Method = os::WatchedMemory::Method;
    unmap();
    if (!shadow_) shadow_.emplace(size_);
    if (external_ || context_.tracking == WriteTracking::direct || (proxy_ && place == nullptr)) return;
    const Method best =
        context_.tracking == WriteTracking::compare ? Method::touched : Method::write_protection;
    placed_ = place != nullptr;
    proxied_ = placed_ ? range : whole();
    proxy_.emplace(context_.watcher, proxied_.size(),
                   proxied_.size() < smallest_watched ? Method::none : best, place);
    hot_pages_ = {};
    shadow_->copy_into(quiet_base(), proxied_);
}

// Whole pages are imported, which may hold anything else of the program's. Only what gets bound is recorded.
void Allocation::import_pages(void* pointer) {
    shadow_.emplace(size_);
    host_import_ = true;
    mapped_ = whole();
    driver_base_ = static_cast<uint8_t*>(pointer);
    ignore(whole());
}

void* Allocation::map(Range range, uint8_t* base) {
    mapped_ = range;
    driver_base_ = base;
    catch_up(range);
    if (!proxy_) watch_directly();
    return program_base() + range.begin;
}

// Write protection sees only the writes that come through this mapping, which rules out external memory.
void Allocation::watch_directly() {
    if (external_ || context_.tracking == WriteTracking::compare || mapped_.size() < smallest_watched) return;
    // The first and last pages may hold other things, so they are always compared.
    const Range all = addresses(driver_base_, mapped_);
    const Range pages{align_up(all.begin, os::page_size()), align_down(all.end, os::page_size())};
    if (pages.empty()) return;
    if (!kind_) kind_ = os::mapping_kind(pages);
    if (kind_ != os::MappingKind::ordinary || !context_.watcher.protect(pages)) return;
    watched_ = offsets(driver_base_, pages);
    hot_pages_ = {};
}

void Allocation::unmap(bool reserve) {
    if (!watched_.empty()) context_.watcher.unprotect(addresses(driver_base_, watched_));
    if (proxy_ && reserve)
        proxy_->keep_reserved(os::pages_around(addresses(program_base(), placed_ ? proxied_ : mapped_)));
    if (reserve || placed_) proxy_.reset();
    mapped_ = watched_ = {};
    placed_ = false;
}

void Allocation::free() {
    unmap();
    proxy_.reset();
    shadow_.reset();
    freed_ = true;
}

void Allocation::keep_shadowed(IntervalSet& ranges) const {
    for (const IntervalSet* others : {&unfetched_, &ignored_, &leftovers_}) ranges.remove(*others);
}

MemorySource Allocation::driver_bytes() const {
    return {driver_base_,
            (flags_ & VK_MEMORY_PROPERTY_HOST_CACHED_BIT) != 0 && context_.tracking != WriteTracking::proxy};
}

// Beneath a proxy the host's cache never keeps an unflushed write, so any range can be flushed or
// invalidated.
template <class Command>
void Allocation::sync_cache(Range range) const {
    if (coherent() || !proxy_) return;
    range = Range{align_down(range.begin, largest_atom), align_up(range.end, largest_atom)} & whole();
    const VkMappedMemoryRange atoms{VK_STRUCTURE_TYPE_MAPPED_MEMORY_RANGE, nullptr, handle_, range.begin,
                                    range.size()};
    (*context_.device.vk)(Command{context_.device.handle, 1, &atoms});
}

template <class Visit>
void Allocation::for_each_grain(Range range, Grain widest, const Visit& visit) const {
    narrow_.for_each_gap(range, [&](Range part) { visit(part, widest); });
    narrow_.for_each_in(range, [&](Range part) { visit(part, Grain::bytes); });
}

void Allocation::gather_suspects(Range range) {
    const uint8_t* base = program_base();
    const Range watched = proxy_ ? os::pages_around(range) : watched_;
    if (range.size() < smallest_watched || watched.empty()) return suspect_.add(range);
    suspect_.add({range.begin, watched.begin});
    suspect_.add({watched.end, range.end});
    const HotPages::Scan scan = [&](Range pages, std::vector<Range>& written) {
        proxy_ ? proxy_->take_written(pages, written) : context_.watcher.take_written(pages, written);
    };
    std::vector<Range> written;
    const bool faults =
        proxy_ ? proxy_->method() != os::WatchedMemory::Method::touched : driver_bytes().cached;
    if (faults && range == mapped_) {
        hot_pages_.look(addresses(base, watched), std::exchange(opened_, {}), scan, written);
    } else {
        scan(addresses(base, watched), written);
    }
    for (const Range pages : written) suspect_.add(offsets(base, pages) & whole());
}

void Allocation::take_host_writes(Range range, const IntervalSet& busy, std::vector<Range>& runs) {
    range = range & mapped_;
    if (range.empty()) return;
    gather_suspects(range);
    const size_t first = runs.size();
    const MemorySource source = proxy_ ? MemorySource{quiet_base(), true} : driver_bytes();
    const auto compare = [&](Range part, Grain grain) { shadow_->update(source, part, grain, runs); };
    // Equal bytes between two runs are stored with them, unless they may be the device's.
    const auto look_at = [&](Range idle) {
        suspect_.for_each_in(idle, [&](Range suspect) {
            ignored_.for_each_gap(suspect, [&](Range wanted) {
                device_written_.for_each_gap(wanted, [&](Range part) { compare(part, Grain::coarse); });
                device_written_.for_each_in(wanted,
                                            [&](Range part) { for_each_grain(part, Grain::words, compare); });
            });
        });
        suspect_.remove(idle);
    };
    proxy_ ? look_at(range) : busy.for_each_gap(range, look_at);
    hand_to_driver(std::span(runs).subspan(first));
    if (range == mapped_) open_next_pages(std::span(runs).subspan(first));
}

void Allocation::open_next_pages(std::span<const Range> runs) {
    using Method = os::WatchedMemory::Method;
    if (!proxy_ || (proxy_->method() != Method::write_protection && proxy_->method() != Method::unmapping))
        return;
    for (const Range expected : forecast_.after(runs)) {
        const Range pages = os::pages_around(addresses_of(expected));
        if (pages.empty()) continue;
        os::fault_in_for_writing(pages);
        opened_.add(pages);
    }
}

void Allocation::take_leftovers(std::vector<Range>& runs) {
    if (leftovers_.empty() || !proxy_) return;
    const size_t first = runs.size();
    std::vector<Range> changed;
    leftovers_.for_each_in(mapped_, [&](Range part) {
        shadow_->update({quiet_base(), true}, part, Grain::coarse, changed);
        runs.push_back(part);
    });
    leftovers_.remove(mapped_);
    hand_to_driver(std::span(runs).subspan(first));
}

// From the shadow, since another thread may be writing the proxy, and the trace must hold what the driver
// got.
void Allocation::hand_to_driver(std::span<const Range> runs) {
    if (!proxy_ || runs.empty()) return;
    Range all = runs[0];
    for (const Range run : runs) {
        std::memcpy(driver_base_ + run.begin, shadow_->data() + run.begin, run.size());
        all = {std::min(all.begin, run.begin), std::max(all.end, run.end)};
    }
    sync_cache<args::vkFlushMappedMemoryRanges>(all);
}

void Allocation::expect_device_write(Range range, bool narrow) {
    constexpr uint64_t word = 4;
    device_written_.add(Range{align_down(range.begin, word), align_up(range.end, word)} & whole());
    if (narrow) narrow_.add(range);
    for (const uint64_t edge : {range.begin, range.end})
        narrow_.add({align_down(edge, word), align_up(edge, word)});
    // Leftovers that are mapped are replaced before the work starts. Others are fetched after it.
    const Range window = proxy_ ? mapped_ : Range();
    leftovers_.remove(range & Range{0, window.begin});
    leftovers_.remove(range & Range{window.end, size_});
}

void Allocation::fetch(Range range, bool bridge, std::vector<Range>& runs) {
    range = range & mapped_;
    if (range.empty()) return;
    sync_cache<args::vkInvalidateMappedMemoryRanges>(range);
    if (proxy_) {
        for_each_grain(range, bridge ? Grain::coarse : Grain::words, [&](Range part, Grain grain) {
            shadow_->update_beneath(quiet_base(), driver_bytes(), part, grain, runs);
        });
    } else {
        shadow_->update(driver_bytes(), range, Grain::coarse, runs);
    }
    // A direct mapping that is not coherent may show old bytes until the program invalidates it.
    if (proxy_ || coherent()) unfetched_.remove(range);
}

void Allocation::show(Range run) {
    if (proxy_ && !run.empty())
        std::memcpy(quiet_base() + run.begin, shadow_->data() + run.begin, run.size());
}

void Allocation::catch_up(Range range) {
    std::vector<Range> parts;
    std::vector<Range> runs;
    unfetched_.for_each_in(range & mapped_, [&](Range part) { parts.push_back(part); });
    for (const Range part : parts) fetch(part, false, runs);
    for (const Range run : runs) show(run);
}

void Allocation::note_invalidation(Range range) {
    catch_up(range);
    unfetched_.remove(range & mapped_);
}

void Allocation::note_driver_write(Range range) {
    expect_device_write(range, false);
    note_device_write(range);
    if (range.overlaps(mapped_)) sync_cache<args::vkFlushMappedMemoryRanges>(range);
    catch_up(range);
}

void Allocation::stop_ignoring(Range range, bool image_lives) {
    std::vector<Range> parts;
    ignored_.for_each_in(range, [&](Range part) { parts.push_back(part); });
    ignored_.remove(range);
    for (const Range part : parts) {
        suspect_.add(part);
        image_lives ? note_driver_write(part) : leftovers_.add(part);
    }
}

void Allocation::ignore(Range range) {
    ignored_.add(range);
    leftovers_.remove(range);
    unfetched_.remove(range);
}

}  // namespace vkreplay::layer
