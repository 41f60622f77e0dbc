#version 450

layout(push_constant) uniform Constants { uint amount; };
layout(binding = 0) buffer Draw { uint vertex_count; uint instance_count; };

void main() { atomicAdd(instance_count, amount); }
