#version 450

layout(push_constant) uniform Constants { uint from; uint to; uint addend; };
layout(binding = 0) readonly buffer Source { uint source[]; };
layout(binding = 1) buffer Target { uint target[]; };

void main() {
    if (gl_WorkGroupID.x == 0) target[to] = source[from] + addend;
}
