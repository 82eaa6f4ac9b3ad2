"""Policies for a device: an agent as an ONNX graph, and any policy as a table of powers."""
