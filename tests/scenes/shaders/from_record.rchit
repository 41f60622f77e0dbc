#version 460
#extension GL_EXT_ray_tracing : require
#extension GL_EXT_buffer_reference : require

layout(buffer_reference, buffer_reference_align = 4) readonly buffer Material { uint value; };
layout(shaderRecordEXT) buffer Record { Material material; };
layout(location = 0) rayPayloadInEXT uint amount;

void main() { amount = material.value; }
