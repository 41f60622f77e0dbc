// The table of rules: each has a name, a sentence, and tests that are run where its command appears.
#pragma once

#include <deque>
#include <string>
#include <vector>

#include "format/schema/reflection.hpp"

namespace vkreplay::checker {

struct Site;

// When a test is run.
enum class Moment : uint8_t {
    call,       // before the call takes effect
    element,    // likewise, for each event or command buffer in its list
    nested,     // for a step of a secondary, as vkCmdExecuteCommands records it in a primary
    execution,  // for a step of submitted work
    delivery,   // once the model has judged what a read, a poll or a copy gave its reader
    count
};

// The parts of a Site that may be missing. A test is run only where all that it needs is there.
enum Need : uint32_t {
    need_device = 1,
    // A command buffer between vkBeginCommandBuffer and vkEndCommandBuffer.
    need_recording = 2,
    need_family = 4,
    need_pool = 8,
    need_event = 16,
};

inline constexpr int32_t any_query_type = -1;

struct Rule {
    // A mistake that the specification has no number for has a name that starts with VKREPLAY.
    std::string vuid;
    // What other versions of the specification call it.
    std::vector<std::string> aliases;
    Cmd command = Cmd::none;
    // What is wrong when it is broken.
    std::string sentence;
    // What a trace cannot decide, if anything.
    std::string limits;
    size_t index = 0;

    // Takes a whole name or the number at its end.
    bool answers_to(std::string_view name) const;
};

struct Test {
    // True if the rule is broken.
    using Function = bool (*)(Site&);

    Function broken;
    const Rule* rule;
    uint32_t needs;
    int32_t query_type;
};

class RuleTable {
  public:
    const std::deque<Rule>& rules() const { return rules_; }
    // Cmd::none has the tests that belong to no one command.
    const std::vector<Test>& tests(Moment moment, Cmd command) const {
        return tests_[index_of(command)][static_cast<size_t>(moment)];
    }

  private:
    friend class RuleGroup;
    friend class NewRule;

    std::deque<Rule> rules_;
    std::array<std::array<std::vector<Test>, static_cast<size_t>(Moment::count)>, command_limit> tests_;
};

// Every rule of the checker.
const RuleTable& rule_table();

// A rule that has just been added.
class NewRule {
  public:
    NewRule(RuleTable& table, Rule& rule, const Test& test) : table_(table), rule_(rule), test_(test) {}

    // Another name, given as in RuleGroup::add.
    NewRule& was(std::string_view name);
    NewRule& limited(std::string_view limits);
    // Runs the same test at another moment, and perhaps for another command.
    NewRule& also(Moment moment, Cmd command = Cmd::none);
    NewRule& also(Moment moment, Test::Function broken, uint32_t needs);

  private:
    RuleTable& table_;
    Rule& rule_;
    Test test_;
};

// Adds rules of one command. The members that return a group give a copy with one thing changed.
class RuleGroup {
  public:
    RuleGroup(RuleTable& table, Cmd command) : table_(&table), command_(command), tested_(command) {}

    Cmd command() const { return command_; }
    RuleGroup needing(uint32_t needs) const;
    RuleGroup of_type(int32_t query_type) const;
    // With a command, the rule keeps its name but is tested there.
    RuleGroup at(Moment moment, Cmd command = Cmd::none) const;

    // `name` is what follows the command in the VUID, such as "query-00802".
    NewRule add(std::string_view name, std::string_view sentence, Test::Function broken) const;
    NewRule add_mistake(std::string_view name, std::string_view sentence, Test::Function broken) const;

  private:
    NewRule add_named(std::string vuid, std::string_view sentence, Test::Function broken) const;

    RuleTable* table_;
    Cmd command_;
    Cmd tested_;
    Moment moment_ = Moment::call;
    uint32_t needs_ = 0;
    int32_t query_type_ = any_query_type;
};

}  // namespace vkreplay::checker
