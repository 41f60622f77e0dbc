#version 450

// Pixels, on a canvas of 64 by 64. Nothing marks the buffer as read-only but that the code never stores to it.
layout(binding = 0) buffer Rectangle { uvec2 origin; uvec2 size; };

const uvec2 corners[6] = {{0, 0}, {1, 0}, {0, 1}, {0, 1}, {1, 0}, {1, 1}};

void main() {
    gl_Position = vec4(vec2(origin + size * corners[gl_VertexIndex]) / 32.0 - 1.0, 0.0, 1.0);
}
