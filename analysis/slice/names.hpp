// The names that a program gives to itself, its objects, its work and the parts of its shaders.
#pragma once

#include "format/schema/reflection.hpp"

namespace vkreplay::slice {

// The command does nothing but name, tag or label something.
bool is_naming(Cmd canonical);

// Blanks the names in arguments that the caller owns.
void strip_names(Cmd canonical, void* arguments);

}  // namespace vkreplay::slice
