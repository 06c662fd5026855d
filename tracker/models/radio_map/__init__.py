"""What walks with truth teach of transmitters at unknown places, and of where people walk."""
