#version 450

layout(binding = 0) uniform Rectangles { uvec4 rectangles[2]; };

const uvec2 corners[6] = {{0, 0}, {1, 0}, {0, 1}, {0, 1}, {1, 0}, {1, 1}};

void main() {
    uvec4 rectangle = rectangles[gl_InstanceIndex];
    gl_Position = vec4(vec2(rectangle.xy + rectangle.zw * corners[gl_VertexIndex]) / 32.0 - 1.0, 0.0, 1.0);
}
