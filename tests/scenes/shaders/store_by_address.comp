#version 450
#extension GL_EXT_buffer_reference : require

layout(buffer_reference, buffer_reference_align = 4) buffer Number { uint value; };
layout(push_constant) uniform Constants { Number number; };

void main() { atomicAdd(number.value, 1); }
