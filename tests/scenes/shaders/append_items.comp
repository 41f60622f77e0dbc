#version 450

layout(local_size_x = 64) in;
layout(push_constant) uniform Constants { uint start; };
layout(binding = 0) buffer Items { uint count; uint items[]; };

void main() { items[atomicAdd(count, 1)] = start + gl_GlobalInvocationID.x; }
