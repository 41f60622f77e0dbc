#version 450

layout(binding = 0) uniform Side { uint pixels; } sides[2];

const uvec2 corners[6] = {{0, 0}, {1, 0}, {0, 1}, {0, 1}, {1, 0}, {1, 1}};

void main() {
    gl_Position = vec4(vec2(uvec2(sides[0].pixels, sides[1].pixels) * corners[gl_VertexIndex]) / 32.0 - 1.0, 0.0, 1.0);
}
