"""The PyTorch side of step.py: one JSON request a line in, one JSON answer a line out."""

import copy
import json
import math
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch
from torch import nn
from torch.utils.flop_counter import FlopCounterMode
from torch_networks import load, logits

BATCH = 16
MEMBERS = 4  # under vmap
FORMS = ("eager", "channels-last", "compile", "compile channels-last", "vmap")


def make_step(network: nn.Module, x: torch.Tensor, form: str) -> Callable[[], int]:
    """A function that takes one optimiser step, and returns how many members took it."""
    network, labels = copy.deepcopy(network).train(), torch.arange(len(x)) % 2
    if "channels-last" in form:
        network = network.to(memory_format=torch.channels_last)

    def loss(inputs: torch.Tensor, labels: torch.Tensor, *state: dict) -> torch.Tensor:
        outputs = torch.func.functional_call(network, state, inputs) if state else network(inputs)
        return nn.functional.cross_entropy(outputs, labels)

    state, members, parameters, run = (), (), network.parameters(), loss
    if form == "vmap":
        state, members = torch.func.stack_module_state([network] * MEMBERS), (MEMBERS,)
        parameters, run = state[0].values(), torch.vmap(loss, randomness="different")
    if "compile" in form:
        torch.compiler.reset()
        run = torch.compile(loss, dynamic=False)
    optimiser = torch.optim.AdamW([p for p in parameters if p.requires_grad], fused=True)

    def step() -> int:
        rows = torch.randint(len(x), (*members, BATCH))
        optimiser.zero_grad()
        losses = run(x[rows], labels[rows], *state)
        losses.sum().backward()
        optimiser.step()
        return losses.numel()

    return step


def backward_flops(output: Any, _: Any, kernel: Any, *options: Any, **__: Any) -> int:
    """A convolution's gradients, from shapes. PyTorch's own count ignores groups."""
    return 2 * math.prod(output) * math.prod(kernel[1:]) * sum(options[-1][:2])


class Peer:
    """The requests that step.py can make."""

    def threads(self, count: int) -> str:
        torch.set_num_threads(count)
        torch.set_flush_denormal(True)  # as XLA does
        return torch.__version__

    def load(self, path: str, precomputed: bool) -> dict:
        """Build the network; `precomputed` takes FBCNet's filter bank out of the step."""
        self.network, self.x = load(Path(path))
        self.steps: dict[str, Callable[[], int]] = {}
        if precomputed:
            self.x = self.network.spectral_filtering(self.x)
            self.network.spectral_filtering = nn.Identity()
        mapping = {torch.ops.aten.convolution_backward: backward_flops}
        with FlopCounterMode(display=False, custom_mapping=mapping) as counter:
            make_step(self.network, self.x, "eager")()
        outputs = logits(self.network, self.x[:BATCH]).tolist()
        return {"logits": outputs, "flops": counter.get_total_flops(), "forms": FORMS}

    def prepare(self, form: str) -> str | None:
        """Compile and warm up. The answer is the reason if this form does not run."""
        try:
            self.steps[form] = make_step(self.network, self.x, form)
            self.steps[form]()
        except Exception as error:
            return str(error).strip().splitlines()[0]
        return None

    def time(self, form: str, seconds: float) -> float:
        """Seconds per member and step, over about this long."""
        self.steps[form]()  # wakes the threads and refills the caches
        start, done = time.perf_counter(), 0
        while time.perf_counter() - start < seconds:
            done += self.steps[form]()
        return (time.perf_counter() - start) / done


if __name__ == "__main__":
    peer, answers, sys.stdout = Peer(), sys.stdout, sys.stderr
    for line in sys.stdin:
        request, *arguments = json.loads(line)
        print(json.dumps(getattr(peer, request)(*arguments)), file=answers, flush=True)
