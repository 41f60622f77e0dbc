#version 450

layout(binding = 0) uniform sampler2D mask;
layout(location = 0) out vec4 colour;

void main() {
    colour = texelFetch(mask, ivec2(gl_FragCoord.xy), 0);
    if (colour.r < 0.5) discard;
}
