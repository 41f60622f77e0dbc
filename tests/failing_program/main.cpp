// Plays the program of a bug report, for the tests of crashes, of privacy, and of reduce and trim.
#include <cstdio>
#include <map>
#include <vector>

#include "tests/failing_program/parts.hpp"

int main(int count, char** words) {
    using namespace failing_program;
    const std::map<std::string, std::pair<void (*)(Arguments), size_t>> parts = {
        {"killed", {killed, 3}},
        {"audit", {audit, 2}},
        {"dies", {dies, 1}},
        {"chatters", {chatters, 0}},
        {"has_secrets", {has_secrets, 0}},
        {"many_queries", {many_queries, 1}},
        {"chain", {chain, 0}},
        {"name_layer", {name_layer, 3}}};
    const std::vector<std::string> arguments(words + 1, words + count);
    const auto part = arguments.empty() ? parts.end() : parts.find(arguments[0]);
    if (part == parts.end() || arguments.size() <= part->second.second) {
        std::fputs("usage: failing_program PART [ARGUMENTS]; see parts.hpp\n", stderr);
        return 2;
    }
    try {
        part->second.first(std::span(arguments).subspan(1));
        return 0;
    } catch (const std::exception& error) {
        std::fprintf(stderr, "%s: %s\n", words[1], error.what());
        return 1;
    }
}
