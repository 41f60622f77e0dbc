// Programs that want an extension which capture hides. They are run by hidden_test.cpp.
#include <stdexcept>

#include "tests/scenes/stage.hpp"

namespace scenes {
namespace {

void insists_on_hidden_extension() {
    const Stage stage({.extensions = {"VK_NV_external_memory_rdma"}});
}

void falls_back_from_hidden_extension() try {
    insists_on_hidden_extension();
} catch (const std::runtime_error&) {
    expect({Stage().count_now(100)}, {100});
}

const Register hidden_request_scenes{
    {.name = "insists_on_hidden_extension", .drivers = 0, .run = insists_on_hidden_extension},
    {.name = "falls_back_from_hidden_extension", .drivers = 0, .run = falls_back_from_hidden_extension}};

}  // namespace
}  // namespace scenes
