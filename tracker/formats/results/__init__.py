"""All that is written: tracks, metrics, tables and simulated scenarios."""
