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

_USUAL_ROWS = 256


class Device(NamedTuple):
    """`products` is the type of matrix products. Sums and norms are always in float32."""

    place: torch.device
    products: torch.dtype

    def computing(self) -> AbstractContextManager[Any]:
        return torch.autocast(self.place.type, torch.bfloat16, self.products == torch.bfloat16)

    def for_inference(self, network: torch.nn.Module) -> None:
        """Convert the matrices once, and not at each call."""
        network.eval().requires_grad_(False).to(self.place)
        packs = self.place.type == "cpu" and self.products == torch.float32 and _has_onednn()
        for module in network.modules():
            if isinstance(module, torch.nn.Linear):
                module.to(self.products)
                if packs and type(module) is torch.nn.Linear:
                    module.__class__ = _PackedLinear


class _PackedLinear(torch.nn.Linear):
    """Multiplies by oneDNN. Torch's choice for float32, MKL, is far slower on some processors."""

    _packed: tuple[tuple[int, int], Any] | None = None

    def forward(self, input: torch.Tensor) -> torch.Tensor:
        if input.requires_grad or self.weight.requires_grad:
            return super().forward(input)
        state = self.weight.data_ptr(), self.weight._version  # A model file may fill in its own.
        if self._packed is None or self._packed[0] != state:
            self._packed = state, torch.ops.mkldnn._reorder_linear_weight(self.weight, _USUAL_ROWS)
        product: torch.Tensor = torch.ops.mkldnn._linear_pointwise(
            input, self._packed[1], self.bias, "none", [], ""
        )
        return product


def _has_onednn() -> bool:
    has_calls = all(
        hasattr(torch.ops.mkldnn, own) for own in ("_reorder_linear_weight", "_linear_pointwise")
    )
    return has_calls and torch.backends.cpu.get_cpu_capability().startswith("AVX")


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
