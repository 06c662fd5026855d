"""A `tracker` command that forks from a process which has done the imports already.

Imports are most of a short command, and the tests run over a hundred. `python forking.py SOCKET`
serves until its input ends. The script that `install` writes hands the server its arguments,
folder, environment and streams, and exits as the fork does. It passes on no signals, so tests of
those start the real command.
"""

import json
import os
import select
import signal
import socket
import sys
from pathlib import Path

_CLIENT = """#!/bin/sh
exec '{python}' -S -E '{script}' '{address}' --ask "$@"
"""
_PACKAGES = "calibration", "checks", "cli", "estimators", "evaluation", "report", "simulation"


def install(folder: Path, address: Path) -> None:
    script = folder / "tracker"
    script.write_text(_CLIENT.format(python=sys.executable, script=__file__, address=address))
    script.chmod(0o755)


def ask(address, arguments):
    with socket.socket(socket.AF_UNIX) as server:
        server.connect(address)
        socket.send_fds(server, [b"\n"], [0, 1, 2])
        server.sendall(json.dumps([arguments, str(Path.cwd()), dict(os.environ)]).encode() + b"\n")
        return int(server.recv(16) or 1)


def preload():
    import gc
    import pkgutil
    from importlib import import_module

    from numba.core.registry import cpu_target

    for name in _PACKAGES:
        package = import_module(f"tracker.{name}")
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            import_module(module.name)
    cpu_target.target_context.refresh()
    gc.freeze()


def next_client(address):
    """Returns in a new fork for each client."""
    listener = socket.create_server(address, family=socket.AF_UNIX)
    print("listening", flush=True)
    preload()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        client, _ = listener.accept()
        if not os.fork():
            listener.close()
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            return client
        client.close()
    sys.exit()


def answer(client):
    streams = socket.recv_fds(client, 1, 3)[1]
    arguments, folder, environment = json.loads(client.makefile().readline())
    if child := os.fork():
        client.sendall(str(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])).encode())
        os._exit(0)
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv = ["tracker", *arguments]
    sys.modules["tracker.cli.app"].main()


if __name__ == "__main__":
    if sys.argv[2:3] == ["--ask"]:
        sys.exit(ask(sys.argv[1], sys.argv[3:]))
    answer(next_client(sys.argv[1]))
