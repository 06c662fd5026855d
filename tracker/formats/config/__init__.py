"""YAML files: the keys of a scenario, and model files."""
