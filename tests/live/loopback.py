"""LSL settings that address only 127.0.0.1, on ports and in a session of this process's own."""

import contextlib
import os
import random
import socket
import uuid

_PORTS = 24


def _free(first):
    try:
        with contextlib.ExitStack() as stack:
            for port in range(first, first + _PORTS + 1):
                for kind in (socket.SOCK_DGRAM, socket.SOCK_STREAM):
                    stack.enter_context(socket.socket(type=kind)).bind(("127.0.0.1", port))
    except OSError:
        return False
    return True


def confine(folder):
    """Point LSLAPICFG, which subprocesses inherit, at such a file. Call before liblsl starts."""
    first = next(filter(_free, random.SystemRandom().sample(range(20000, 32000, 32), 100)))
    path = folder / "lsl_api.cfg"
    path.write_text(
        f"[ports]\nIPv6 = disable\nMulticastPort = {first}\nBasePort = {first + 1}\n"
        f"PortRange = {_PORTS}\n"
        "[multicast]\nResolveScope = machine\nMachineAddresses = {127.0.0.1}\n"
        "ListenAddress = 127.0.0.1\n"
        f"[lab]\nKnownPeers = {{127.0.0.1}}\nSessionID = {uuid.uuid4().hex}\n"
    )
    os.environ["LSLAPICFG"] = str(path)
