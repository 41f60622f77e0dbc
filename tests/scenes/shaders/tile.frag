#version 450

layout(location = 0) flat in uint drawn;
layout(location = 0) out vec4 colour;
layout(location = 1) out uvec4 number;
layout(location = 2) out vec4 light;

void main() {
    colour = vec4(float(drawn % 100) / 99.0, 1.0, float(drawn / 100) / 99.0, 1.0);
    number = uvec4(drawn + 1);
    light = vec4(0.25, 8.0, -2.0, 1.0);
}
