// Tells the device addresses among a trace's bytes from numbers that only look like them.
//
// Every word that the host provides, and whose value lies in some buffer, is a suspect. One reading of the
// trace follows the suspects through memory as the work would move them, without running it (see
// suspect_memory.hpp). A suspect is an address if a shader makes a pointer from the place where it then lies,
// or a build reads an instance's acceleration structure from there. The others are numbers, provided that no
// address was ever taken from a place that cannot be followed, such as bytes that a shader wrote. If one was,
// any of them may have got there, and they are all taken for addresses on a guess.
#pragma once

#include <algorithm>
#include <map>
#include <string>
#include <vector>

#include "replayer/channel.hpp"
#include "replayer/planning/address_words.hpp"

namespace vkreplay {

struct AddressEvidence {
    // Throws BadTrace.
    AddressEvidence(const std::string& path, const MemoryPlan& plan, Progress& progress);

    bool is_number(WordOrigin origin) const {
        return std::binary_search(numbers.begin(), numbers.end(), origin);
    }

    // Sorted.
    std::vector<WordOrigin> numbers;
    // By the serial of a HostWrite note that changes a part of the word; and by a later buffer that gets the
    // address which the word holds.
    std::multimap<uint64_t, CopiedWord> cut_copies;
    std::multimap<ObjectId, CopiedWord> revived_copies;
    // Why suspects are guessed at, as a clause that names a call. Empty if they are not.
    std::string doubt;
    // Likewise, if a value that is small enough to be a number is translated without proof.
    std::string risk;
    // Some shader or command takes an address from memory or from constants.
    bool used = false;
};

}  // namespace vkreplay
