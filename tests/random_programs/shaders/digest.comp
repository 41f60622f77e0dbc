#version 450

// Makes an indirect draw whose instance count depends on all bits of one word. See digest() in device_work.hpp.
layout(push_constant) uniform Constants { uint from; uint draw; };
layout(binding = 0) readonly buffer Source { uint source[]; };
layout(binding = 1) writeonly buffer Draws { uvec4 draws[]; };

void main() { draws[draw] = uvec4(6, 1 + (source[from] * 2654435761u >> 27), 0, 0); }
