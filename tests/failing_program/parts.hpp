// The parts that the failing program can play: it dies, has secrets, or meets a driver's fault.
#pragma once

#include <span>
#include <string>

namespace failing_program {

// Each takes the arguments that follow its name, and throws if something is wrong.
using Arguments = std::span<const std::string>;

// COUNTS THREADS MICROSECONDS: calls Vulkan until a timer kills it, and counts in a file what has returned.
void killed(Arguments arguments);
// COUNTS TRACE: throws unless the trace has every call that `killed` counted, in order.
void audit(Arguments arguments);
// HOW: gets results by a read and by a copy, and then ends by segv, abort, exit, signal or orphan.
void dies(Arguments arguments);
// Makes megabytes of trace that do not compress.
void chatters(Arguments arguments);

// Leaves a canary in each kind of memory that a trace must not take in, and one in a debug name.
void has_secrets(Arguments arguments);
// TRACE COPY LAYER: copies a trace, making its instance and its device ask for the layer.
void name_layer(Arguments arguments);

// HOW: 500 submissions of one query each, read one by one (each), at the end (once), or by one copy (copy).
void many_queries(Arguments arguments);
// A query whose count comes from a host write, through two earlier submissions among unrelated ones.
void chain(Arguments arguments);

}  // namespace failing_program
