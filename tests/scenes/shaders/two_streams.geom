#version 450

// For each triangle: one point to stream 0, and three to stream 1.
layout(triangles) in;
layout(points, max_vertices = 4) out;
layout(location = 0, stream = 0, xfb_buffer = 0, xfb_offset = 0, xfb_stride = 4) out float first;
layout(location = 1, stream = 1, xfb_buffer = 1, xfb_offset = 0, xfb_stride = 4) out float second;

void main() {
    first = 1.0;
    EmitStreamVertex(0);
    for (int i = 0; i < 3; ++i) {
        second = 2.0;
        EmitStreamVertex(1);
    }
}
