"""Where a design runs. Each folder emits its files, and runs them."""
