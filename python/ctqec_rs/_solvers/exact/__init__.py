"""The exact mean: `evolve` and `logical_channel`."""
