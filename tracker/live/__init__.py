"""Many tags, followed as their readings come.

An input (`stdin`, `mqtt`, `demo`) yields messages and pauses. `loop` reads each message, has the
`follower` track, has `rooms` make events, and tells every listener: the `roster`, standard output,
the broker, the recorder, the state file and the page's `status`. `service` puts those together. All
of it runs on one thread, and what could keep that thread waiting has a thread of its own.
"""
