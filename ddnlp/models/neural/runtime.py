"""Torch, or a message that says how to get it; and where and how precisely it computes."""

from __future__ import annotations

import os
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any, NamedTuple

from ddnlp.errors import DdnlpError
from ddnlp.extras import import_extra

if TYPE_CHECKING:
    import torch
else:
    torch = import_extra("torch", "neural")

__all__ = ["Device", "choose_device", "torch"]


class Device(NamedTuple):
    """`products` is the type of matrix products. Sums and norms are always in float32."""

    place: torch.device
    products: torch.dtype

    def computing(self) -> AbstractContextManager[Any]:
        return torch.autocast(self.place.type, torch.bfloat16, self.products == torch.bfloat16)

    def for_inference(self, network: torch.nn.Module) -> None:
        """Convert the matrices once, and not at each call."""
        network.eval().requires_grad_(False).to(self.place)
        for module in network.modules():
            if isinstance(module, torch.nn.Linear):
                module.to(self.products)


def choose_device() -> Device:
    """A GPU where there is one, and bfloat16 where the hardware has it.

    DDNLP_DEVICE and DDNLP_PRECISION override these.
    """
    found = torch.accelerator.current_accelerator() if torch.accelerator.is_available() else None
    name = os.environ.get("DDNLP_DEVICE") or found or "cpu"
    try:
        place = torch.zeros(1, device=name).device
    except (RuntimeError, AssertionError, ImportError):
        raise DdnlpError(f"torch cannot use the device {name}; set DDNLP_DEVICE=cpu") from None
    precision = os.environ.get("DDNLP_PRECISION") or (
        "bfloat16" if _has_bfloat16(place) else "float32"
    )
    if precision not in ("bfloat16", "float32"):
        raise DdnlpError(f"DDNLP_PRECISION is {precision!r}; it must be bfloat16 or float32")
    return Device(place, getattr(torch, precision))


def _has_bfloat16(place: torch.device) -> bool:
    if place.type == "cuda":
        return bool(torch.cuda.is_bf16_supported(including_emulation=False))
    return place.type == "cpu" and bool(getattr(torch.cpu, "_is_avx512_bf16_supported", bool)())
