"""The generated C on an emulated microcontroller or on a board."""
