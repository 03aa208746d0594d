"""SGDA as a PyTorch optimizer."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from pseudoopt.methods.options import require_fraction, require_positive

try:
    import torch
except ImportError as error:
    raise ImportError(
        "pseudoopt.interop.torch needs PyTorch. In a clone of pseudoopt, run "
        'pip install ".[torch]".'
    ) from error

__all__ = ["SGDA"]


class SGDA(torch.optim.Optimizer):
    """Thang and Hai's stochastic gradient descent, whose learning rate shrinks by itself.

    Each step is SGD's. The loss is then taken again on the same batch, and if it fell by less than
    `sigma`·lr·‖∇‖², the rate is multiplied by `kappa`. The current rate is each parameter group's
    `"lr"`, so `state_dict` keeps it.
    """

    def __init__(
        self, params: Iterable[Any], lr: float = 0.2, sigma: float = 0.1, kappa: float = 0.75
    ) -> None:
        super().__init__(params, {"lr": lr, "sigma": sigma, "kappa": kappa})

    def add_param_group(self, param_group: dict[str, Any]) -> None:
        """Add parameters, which may have their own `lr`, `sigma` and `kappa`."""
        options = self.defaults | param_group
        require_positive(lr=options["lr"])
        require_fraction(sigma=options["sigma"], kappa=options["kappa"])
        super().add_param_group(param_group)

    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        """Take one step, and return the loss before it.

        `closure` returns the loss on the current batch, and is called twice. It may call
        `backward` itself; leaving that out saves the second backward pass.
        """
        if closure is None:
            raise TypeError(
                "SGDA.step needs a closure that returns the loss, since it tests each step on the "
                "same batch: optimizer.step(lambda: criterion(model(inputs), targets))."
            )
        everything = [p for group in self.param_groups for p in group["params"]]
        devices = {p.device for p in everything if p.device.type == "cuda"}
        self.zero_grad(set_to_none=True)
        # The second call draws the same random numbers, so dropout keeps its masks.
        with torch.random.fork_rng(devices), torch.enable_grad():
            loss = closure()
            calls_backward = any(p.grad is not None for p in everything)
            if not calls_backward:
                loss.backward()
        moved = [(p, p.detach().clone(), p.grad) for p in everything if p.grad is not None]
        promise = self._descend()
        self.zero_grad(set_to_none=True)
        with torch.set_grad_enabled(calls_backward):
            following = torch.as_tensor(closure()).detach()
        is_finite, before = bool(following.isfinite()), torch.as_tensor(loss).item()
        for parameter, previous, gradient in moved:
            parameter.grad = gradient
            if not is_finite:
                parameter.detach().copy_(previous)
        rounding = 2 * torch.finfo(following.dtype).eps * abs(before)
        if not (is_finite and following.item() <= before - promise + rounding):
            for group in self.param_groups:
                group["lr"] *= group["kappa"]
        return loss

    def _descend(self) -> float:
        """Move against the gradients, and return the fall in the loss that the test asks for."""
        promise = 0.0
        with torch.no_grad():
            for group in self.param_groups:
                live = [p for p in group["params"] if p.grad is not None]
                for parameter in live:
                    parameter.add_(parameter.grad, alpha=-group["lr"])
                square = sum(_squared_norm(parameter.grad) for parameter in live)
                promise += group["sigma"] * group["lr"] * float(square)
        return promise


def _squared_norm(gradient: Any) -> Any:
    entries = gradient.coalesce().values() if gradient.is_sparse else gradient
    wide = torch.promote_types(entries.dtype, torch.float32)
    return torch.linalg.vector_norm(entries, dtype=wide).square()
