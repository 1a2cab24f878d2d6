"""The training loop. A killed run resumes from its checkpoint to the same weights."""

import ctypes
import logging
import platform
import time
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import torch
from threadpoolctl import threadpool_limits
from torch import Tensor, nn

from kws_plugin.files.writing import atomic_path
from kws_plugin.parallel import progress
from kws_plugin.training.neural.settings import NetworkSettings

CHECKPOINT_SECONDS = 60.0
_WARM_UP, _DECAY = 0.03, 0.6  # shares of the training
_MAX_GRADIENT_NORM = 2.0
log = logging.getLogger(__name__)

# For a round's number and its generator: each batch's loss, with how much of the round is done.
Losses = Callable[[int, np.random.Generator], Iterable[tuple[float, Tensor]]]


def fast_precision() -> torch.autocast:
    """bfloat16 products where the CPU has them, which are about three times as fast."""
    is_native = getattr(torch.cpu, "_is_avx512_bf16_supported", lambda: False)()
    return torch.autocast("cpu", torch.bfloat16, enabled=is_native)


class Muon(torch.optim.Optimizer):
    """Momentum whose update is made orthogonal (Jordan et al., 2024).

    torch's own always works in bfloat16, which many CPUs only emulate.
    """

    def __init__(self, matrices: list[nn.Parameter], weight_decay: float) -> None:
        super().__init__(matrices, {"lr": 0.0, "weight_decay": weight_decay})

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        group = self.param_groups[0]
        for matrix in group["params"]:
            momentum = self.state[matrix].setdefault("momentum", torch.zeros_like(matrix))
            momentum.lerp_(matrix.grad, 0.1)
            with fast_precision():
                update = _orthogonalised(matrix.grad.lerp(momentum, 0.9))
            matrix.mul_(1 - group["lr"] * group["weight_decay"])
            matrix.add_(update, alpha=-group["lr"] * 0.2 * max(matrix.shape) ** 0.5)  # AdamW's usual size


def _orthogonalised(matrix: Tensor) -> Tensor:
    """Newton-Schulz steps on the small Gram matrix, so that the wide one is multiplied only twice."""
    if len(matrix) > matrix.shape[1]:
        return _orthogonalised(matrix.T).T
    gram = matrix @ matrix.T
    size = gram.norm() + 1e-20
    gram, transform = gram / size, None
    for remaining in (2, 1, 0):
        factor = torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315)
        factor.diagonal().add_(3.4445)
        transform = factor if transform is None else factor @ transform
        if remaining:
            gram = factor @ gram @ factor
    assert transform is not None
    return (transform / size.sqrt()) @ matrix


def fit(
    network: nn.Module,
    matrices: list[nn.Parameter],
    losses: Losses,
    rounds: int,
    settings: NetworkSettings,
    checkpoint: Path,
) -> None:
    """Muon trains `matrices`, and AdamW the rest. All that is random in a round comes from its number."""
    _keep_freed_memory()
    others = [p for p in network.parameters() if not any(p is matrix for matrix in matrices)]
    groups = [{"params": [p for p in others if p.ndim > 1], "weight_decay": settings.weight_decay}]
    groups.append({"params": [p for p in others if p.ndim == 1], "weight_decay": 0})
    optimisers: list[torch.optim.Optimizer] = [torch.optim.AdamW(groups, betas=(0.9, 0.98), fused=True)]
    if matrices:
        optimisers.append(Muon(matrices, settings.weight_decay))
    parts: list[nn.Module | torch.optim.Optimizer] = [network, *optimisers]
    done = 0
    if checkpoint.exists():
        done, states = torch.load(checkpoint, weights_only=True)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)
        log.info("resuming after round %d of %d", done, rounds)
    network.train()
    saved_at, recent = time.monotonic(), []
    for number in progress(range(done, rounds), "training", rounds - done):
        rng = np.random.default_rng([settings.seed, number])
        torch.manual_seed(rng.integers(2**31))
        with threadpool_limits(1, "blas"):
            for within, loss in losses(number, rng):
                _step(
                    network, optimisers, loss, settings.learning_rate * _schedule((number + within) / rounds)
                )
                recent.append(loss.item())
        if time.monotonic() - saved_at > CHECKPOINT_SECONDS:
            with atomic_path(checkpoint) as temporary:
                torch.save((number + 1, [part.state_dict() for part in parts]), temporary)
            log.info("round %d of %d: loss %.3f", number + 1, rounds, np.mean(recent))
            saved_at, recent = time.monotonic(), []
    network.eval()


def _keep_freed_memory() -> None:
    """glibc hands large blocks back to the kernel, so that each step would fault its activations in again."""
    if platform.libc_ver()[0] == "glibc":
        trim_threshold, mmap_threshold = -1, -3
        ctypes.CDLL(None).mallopt(trim_threshold, 1 << 30)
        ctypes.CDLL(None).mallopt(mmap_threshold, 1 << 25)


def _schedule(done: float) -> float:
    return min(done / _WARM_UP, 1, (1 - done) / _DECAY)


def _step(network: nn.Module, optimisers: list[torch.optim.Optimizer], loss: Tensor, rate: float) -> None:
    network.zero_grad()
    loss.backward()
    nn.utils.clip_grad_norm_(network.parameters(), _MAX_GRADIENT_NORM)
    for optimiser in optimisers:
        for group in optimiser.param_groups:
            group["lr"] = rate
        optimiser.step()
