#version 450
#extension GL_EXT_buffer_reference : require

layout(buffer_reference, buffer_reference_align = 4) buffer Words { uint words[]; };
layout(push_constant) uniform Constants { Words target; };
layout(binding = 0) readonly buffer Source { uint words[]; };

void main() { target.words[gl_GlobalInvocationID.x] = words[gl_GlobalInvocationID.x]; }
