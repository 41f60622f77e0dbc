#include "analysis/check/rule.hpp"

#include <memory>

#include "analysis/check/rules/shared.hpp"

namespace vkreplay::checker {

namespace {

std::string rule_name(std::string_view family, Cmd command, std::string_view name) {
    return command == Cmd::none ? fmt::format("{}-{}", family, name)
                                : fmt::format("{}-{}-{}", family, describe(command).name, name);
}

}  // namespace

bool Rule::answers_to(std::string_view name) const {
    const bool number = !name.empty() && name.find_first_not_of("0123456789") == std::string_view::npos;
    const auto matches = [&](const std::string& own) {
        return number ? own.ends_with(fmt::format("-{}", name)) : own == name;
    };
    return matches(vuid) || std::any_of(aliases.begin(), aliases.end(), matches);
}

NewRule& NewRule::was(std::string_view name) {
    rule_.aliases.push_back(rule_name("VUID", rule_.command, name));
    return *this;
}

NewRule& NewRule::limited(std::string_view limits) {
    rule_.limits = limits;
    return *this;
}

NewRule& NewRule::also(Moment moment, Cmd command) {
    table_.tests_[index_of(command != Cmd::none ? command : rule_.command)][static_cast<size_t>(moment)]
        .push_back(test_);
    return *this;
}

NewRule& NewRule::also(Moment moment, Test::Function broken, uint32_t needs) {
    test_.broken = broken;
    test_.needs = needs;
    return also(moment);
}

RuleGroup RuleGroup::needing(uint32_t needs) const {
    RuleGroup group = *this;
    group.needs_ |= needs;
    return group;
}

RuleGroup RuleGroup::of_type(int32_t query_type) const {
    RuleGroup group = needing(need_pool);
    group.query_type_ = query_type;
    return group;
}

RuleGroup RuleGroup::at(Moment moment, Cmd command) const {
    RuleGroup group = *this;
    group.moment_ = moment;
    group.tested_ = command != Cmd::none ? command : command_;
    return group;
}

NewRule RuleGroup::add(std::string_view name, std::string_view sentence, Test::Function broken) const {
    return add_named(rule_name("VUID", command_, name), sentence, broken);
}

NewRule RuleGroup::add_mistake(std::string_view name, std::string_view sentence,
                               Test::Function broken) const {
    return add_named(rule_name("VKREPLAY", command_, name), sentence, broken);
}

NewRule RuleGroup::add_named(std::string vuid, std::string_view sentence, Test::Function broken) const {
    Rule& rule = table_->rules_.emplace_back(
        Rule{std::move(vuid), {}, command_, std::string(sentence), "", table_->rules_.size()});
    return NewRule(*table_, rule, {broken, &rule, needs_, query_type_}).also(moment_, tested_);
}

const RuleTable& rule_table() {
    static const std::unique_ptr<const RuleTable> table = [] {
        auto built = std::make_unique<RuleTable>();
        add_query_reset_rules(*built);
        add_query_begin_rules(*built);
        add_query_end_rules(*built);
        add_query_write_rules(*built);
        add_query_read_rules(*built);
        add_event_write_rules(*built);
        add_event_wait_rules(*built);
        add_destroy_rules(*built);
        add_command_buffer_rules(*built);
        return built;
    }();
    return *table;
}

}  // namespace vkreplay::checker
