#version 450
#extension GL_EXT_buffer_reference : require

layout(buffer_reference, buffer_reference_align = 8) readonly buffer Number { uint value; };
layout(buffer_reference, buffer_reference_align = 8) readonly buffer Table { Number number; };

layout(push_constant) uniform Constants { Table table; };
layout(binding = 0) writeonly buffer Draw { uint vertex_count; uint instance_count; };

void main() { instance_count = table.number.value; }
