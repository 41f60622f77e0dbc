#version 450
#extension GL_EXT_buffer_reference_uvec2 : require

// An address that is declared as two words, between numbers. All of it goes through a variable and a call.
struct Entry { uvec2 scale; uvec2 address; };
layout(buffer_reference, buffer_reference_align = 16) readonly buffer Table { Entry entries[]; };
layout(buffer_reference, buffer_reference_align = 16) readonly buffer Source { uvec4 rectangle; };

layout(push_constant) uniform Constants { Table table; };
layout(binding = 0) writeonly buffer Target { uvec4 rectangles[2]; };

uvec4 fetch(Entry entry) { return Source(entry.address).rectangle; }

void main() {
    Entry entry = table.entries[gl_WorkGroupID.x];
    rectangles[0] = fetch(entry);
    rectangles[1] = uvec4(0, 0, entry.scale);
}
