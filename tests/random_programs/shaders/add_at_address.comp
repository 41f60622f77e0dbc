#version 450
#extension GL_EXT_buffer_reference : require

layout(buffer_reference, buffer_reference_align = 4) buffer Word { uint value; };

// An entry past the table's end stands for the pushed address.
layout(push_constant) uniform Constants { Word pushed; uint addend; uint entry; };
layout(binding = 0) readonly buffer Table { Word table[8]; };

void main() {
    if (gl_WorkGroupID.x != 0) return;
    if (entry < 8) {
        table[entry].value += addend;
    } else {
        pushed.value += addend;
    }
}
