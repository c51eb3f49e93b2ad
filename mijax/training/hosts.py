"""Setting JAX up on this host, and passing small results between hosts.

Members are independent, so hosts divide them and never exchange a gradient. They share the work
directory's file system, and what little they have to tell each other goes through it.
"""

import json
import os
import secrets
import time
from pathlib import Path
from typing import Any, TypeVar

import jax
import numpy as np
from jax.experimental import multihost_utils

from mijax import cores, files
from mijax.errors import InputError

_Item = TypeVar("_Item")
_VISIBLE_WITHIN = 20.0  # seconds that a shared file system gets to show a new file to another host


def use_cpu_cores(count: int | None = None) -> None:
    """Make each core a device, unless JAX has started or the user has set a count."""
    preset = (
        "device_count" in os.environ.get("XLA_FLAGS", "")
        or jax.config.values["jax_num_cpu_devices"] > 0
    )
    if count or not preset:
        try:
            jax.config.update("jax_num_cpu_devices", count or cores.count())
        except RuntimeError:
            return


def cache_compilations() -> None:
    if not jax.config.values["jax_compilation_cache_dir"]:
        home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        jax.config.update("jax_compilation_cache_dir", str(home / "mijax" / "jax"))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


def join_hosts(coordinator: str | None, count: int | None, index: int | None) -> None:
    """Without a coordinator's address, JAX finds the hosts of a Slurm job or a TPU slice itself."""
    jax.config.update("jax_enable_preemption_service", False)  # it would swallow SIGTERM
    detection = "deactivate" if coordinator else None
    try:
        jax.distributed.initialize(coordinator, count, index, cluster_detection_method=detection)
    except ValueError as error:
        raise InputError(
            f"The hosts could not be joined ({error}). Outside Slurm and TPU slices, set "
            "run.coordinator (ADDRESS:PORT), run.hosts and run.host."
        ) from error


class Hosts:
    """This process's place among the hosts of a run."""

    def __init__(self, workdir: Path) -> None:
        self.index, self.count, self._round = jax.process_index(), jax.process_count(), 0
        token = np.int32(secrets.randbits(31))  # tells this attempt's messages from an older one's
        if self.count > 1:
            token = multihost_utils.broadcast_one_to_all(token)
        self._mailbox = workdir / ".hosts" / str(token)
        if self.count > 1:
            self._require_shared(workdir)

    def _require_shared(self, workdir: Path) -> None:
        """Every host leaves a file, and must then see the others'."""
        paths = [self._mailbox / f"here-{host}" for host in range(self.count)]
        files.write_text(paths[self.index], "")
        multihost_utils.sync_global_devices("all have written")
        deadline = time.monotonic() + _VISIBLE_WITHIN
        while unseen := [str(host) for host, path in enumerate(paths) if not path.exists()]:
            if time.monotonic() > deadline:
                raise InputError(
                    f"Host {self.index} cannot see what host {', '.join(unseen)} wrote in "
                    f"{workdir}. Put --workdir on a file system that all the hosts share."
                )
            time.sleep(0.2)
            files.write_text(paths[self.index], "")  # makes NFS read the folder afresh

    def share(self, items: list[_Item]) -> list[_Item]:
        """This host's part of the work."""
        return items[self.index :: self.count]

    def exchange(self, value: Any) -> list[Any]:
        """Every host's JSON value, once all have given theirs."""
        if self.count == 1:
            return [json.loads(json.dumps(value))]
        self._round += 1
        paths = [self._mailbox / f"{self._round}-{host}" for host in range(self.count)]
        files.write_text(paths[self.index], json.dumps(value))
        while not all(path.exists() for path in paths):
            for failure in self._mailbox.glob("failed-*"):
                raise InputError(failure.read_text(encoding="utf-8"))
            time.sleep(0.2)
        (self._mailbox / f"{self._round - 1}-{self.index}").unlink(missing_ok=True)  # read by all
        return [json.loads(path.read_text(encoding="utf-8")) for path in paths]

    def give_up(self, reason: str) -> None:
        """Tell the other hosts, which would otherwise wait for this one."""
        if self.count > 1:
            files.write_text(self._mailbox / f"failed-{self.index}", reason)
