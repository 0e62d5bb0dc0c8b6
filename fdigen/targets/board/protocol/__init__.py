"""The serial protocol of docs/protocol.md, from bytes on a line up to calls of the filter."""
