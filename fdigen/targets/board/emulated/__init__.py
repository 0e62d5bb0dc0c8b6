"""The emulated microcontrollers: building firmware for them, running it and counting cycles."""
