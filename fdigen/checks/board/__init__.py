"""Hardware in the loop: the generated C on an emulated microcontroller or on a board."""
