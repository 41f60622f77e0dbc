#version 450

layout(binding = 0) buffer Draw { uint vertex_count; uint instance_count; };
layout(binding = 1) uniform Amount { uint amount; };
layout(binding = 2) uniform usampler2D factor;

void main() { instance_count = amount * textureLod(factor, vec2(0.5), 0).r; }
