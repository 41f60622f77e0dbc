#version 450
#extension GL_EXT_buffer_reference_uvec2 : require

layout(buffer_reference, buffer_reference_align = 4) readonly buffer Number { uint value; };

// The halves of the address are in the wrong order, so no eight bytes hold it.
layout(push_constant) uniform Constants { uint high; uint low; };
layout(binding = 0) writeonly buffer Draw { uint vertex_count; uint instance_count; };

void main() { instance_count = Number(uvec2(low, high)).value; }
