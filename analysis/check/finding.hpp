// What the checker reports: one broken rule on one object, with its repeats folded in.
#pragma once

#include <unordered_map>

#include "analysis/check/rule.hpp"
#include "common/bytes/interval_set.hpp"
#include "format/schema/ids.hpp"

namespace vkreplay::checker {

enum class Severity : uint8_t { error, warning };
const char* severity_name(Severity severity);

// All but `count` and `places` describe the first occurrence.
struct Finding {
    struct Object {
        // Such as "occlusion pool", "event" or "command buffer".
        std::string kind;
        ObjectId id = ObjectId::null;
        std::string name;
    };
    struct Happening {
        // Such as "reset" or "submitted".
        std::string what;
        CallIndex call;
    };
    // No slots stands for the whole object.
    struct Place {
        ObjectId object;
        Range slots;
        CallIndex call;
    };

    const Rule* rule = nullptr;
    Severity severity = Severity::error;
    CallIndex call = 0;
    Cmd command = Cmd::none;
    // The submit that executed the call, if the fault showed then.
    CallIndex submit = no_call;
    std::string message;
    Object object;
    Range slots;
    Object command_buffer;
    // Outermost first.
    std::vector<std::string> labels;
    std::vector<Happening> history;
    uint64_t count = 1;
    // The first is that of the first occurrence. Bounded in number: ranges are widened when there are too
    // many.
    std::vector<Place> places;
};

// Holds a bounded number of findings however many faults it is given.
class Findings {
  public:
    // The rule's test has just returned true at this site.
    void add(const Rule& rule, const Site& site);
    // In the order of their calls.
    std::vector<Finding> take();

  private:
    std::unordered_map<const Rule*, std::array<std::vector<Finding>, 2>> by_rule_;
};

}  // namespace vkreplay::checker
