#version 450

// Moves two words without knowing that they are an address.
layout(binding = 0) buffer Words { uvec2 target; uvec2 source; };

void main() { target = source; }
