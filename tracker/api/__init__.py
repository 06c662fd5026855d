"""The public classes. They take plain Python values, check them, and call the layers below."""
