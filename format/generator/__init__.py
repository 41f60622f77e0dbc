"""Turns vk.xml into the trace schema and the tables that drive the codec."""
