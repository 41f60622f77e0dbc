#version 450

// Draw N covers a square of its own on a grid of 100 by 100, `size` squares wide.
layout(push_constant) uniform Tile { uint number; uint size; };
layout(location = 0) flat out uint drawn;

const uvec2 corners[6] = {{0, 0}, {1, 0}, {0, 1}, {0, 1}, {1, 0}, {1, 1}};

void main() {
    const uvec2 place = uvec2(number % 100, number / 100) + size * corners[gl_VertexIndex];
    gl_Position = vec4(vec2(place) / 50.0 - 1.0, 0.75 - float(number) / 16384.0, 1.0);
    drawn = number;
}
