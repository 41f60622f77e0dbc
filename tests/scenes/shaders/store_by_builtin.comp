#version 450

layout(push_constant) uniform Constants { uint amount; };
layout(binding = 0) buffer Draw { uint vertex_count; int instance_count; uint first_vertex; uint first_instance; };

// The only store is frexp's out parameter: 2 to the power of n has the exponent n + 1.
void main() { frexp(float(1u << (amount - 1u)), instance_count); }
