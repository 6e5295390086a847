"""Calls for the API's children to make. Those that do not end say their process ID on a socket first."""

import os
import signal
import socket
import threading


def endless(port, megabytes=0):
    with socket.create_connection(("127.0.0.1", port)) as line:
        line.sendall(f"{os.getpid()}\n".encode())
        held = b"x" * (megabytes * 2**20)
        threading.Event().wait()
    return held


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def raise_what_cannot_be_pickled():
    raise ValueError(threading.Lock())
