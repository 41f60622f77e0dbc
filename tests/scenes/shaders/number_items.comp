#version 450

layout(local_size_x = 64) in;
layout(push_constant) uniform Constants { uint start; };
layout(binding = 0) buffer Items { float items[]; };

void main() { items[gl_GlobalInvocationID.x] = float(start + gl_GlobalInvocationID.x) * 0.5; }
