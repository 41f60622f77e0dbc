#version 450
#extension GL_EXT_buffer_reference_uvec2 : require

layout(buffer_reference, buffer_reference_align = 4) readonly buffer Number { uint value; };

// The scene sets one of the three addresses and leaves the others zero.
layout(constant_id = 0) const uint specialised_low = 0;
layout(constant_id = 1) const uint specialised_high = 0;
layout(push_constant) uniform Constants { uvec2 pushed; };
layout(binding = 0) buffer Draw { uint vertex_count; uint instance_count; uvec2 firsts; uvec2 stored; };

void main() { instance_count = Number(uvec2(specialised_low, specialised_high) | pushed | stored).value; }
