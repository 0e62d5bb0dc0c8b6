"""Tables as logs of a plant's input and output."""
