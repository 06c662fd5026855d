"""How the agent moves between epochs."""
