#include "capture_layer/contents/budget.hpp"

#include <mutex>
#include <unordered_set>

#include "capture_layer/per_session.hpp"
#include "common/text/text.hpp"
#include "format/container/blob.hpp"

namespace vkreplay::layer {

namespace {

// A call in a trace may take 128 MiB.
constexpr uint64_t largest_stored_content = uint64_t{120} << 20;

struct StoredContents {
    // Held while a note is written, so that the note with the bytes comes before those that refer to it.
    std::mutex mutex;
    std::unordered_set<uint64_t> checksums;
    uint64_t bytes = 0;
    bool spent = false;
};

}  // namespace

bool stores_contents(const Session& session) {
    return session.settings.contents && session.storing.load(std::memory_order_relaxed);
}

void store_content(Session& session, Bytes bytes, const std::function<void(uint64_t, Bytes)>& note) {
    const uint64_t checksum = wire::checksum(bytes.data(), bytes.size());
    StoredContents& stored = PerSession<StoredContents>::of(session);
    const std::lock_guard lock(stored.mutex);
    if (stored.spent || stored.checksums.contains(checksum)) return note(checksum, {});
    const std::vector<uint8_t> packed = pack_blob(bytes);
    const uint64_t budget = session.settings.contents_budget;
    stored.spent = stored.bytes + packed.size() > budget << 20;
    if (stored.spent && budget != 0)
        report(fmt::format("contents have used their budget of {} MiB; only checksums are kept from here on",
                           budget));
    if (stored.spent || packed.size() > largest_stored_content) return note(checksum, {});
    stored.bytes += packed.size();
    stored.checksums.insert(checksum);
    note(checksum, packed);
}

}  // namespace vkreplay::layer
