"""Self-survey: finding the anchors from a walk."""
