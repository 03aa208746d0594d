"""Makes `series @ expression` reach the expression, whenever pandas is imported.

pandas honours `__pandas_priority__` for every operator but `@`, so its `dot` is wrapped, with no
change for other operands. pandas is never imported for this.
"""

from __future__ import annotations

import functools
import sys
from collections.abc import Callable, Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from pseudoopt.expressions.expression import Expression


def teach_pandas_to_defer() -> None:
    """Wrap `dot` now if pandas is loaded, and otherwise as soon as it is."""
    if (pandas := sys.modules.get("pandas")) is not None:
        _wrap_dots(pandas)
    else:
        sys.meta_path.insert(0, _PandasFinder())


def _wrap_dots(pandas: ModuleType) -> None:
    for name in ("Series", "DataFrame"):
        if (container := getattr(pandas, name, None)) is not None:
            container.dot = _deferring(container.dot)


def _deferring(dot: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(dot)
    def deferring_dot(self: Any, other: Any) -> Any:
        return other.__rmatmul__(self) if isinstance(other, Expression) else dot(self, other)

    return deferring_dot


class _PandasFinder:
    """Has the finders behind it find pandas, and takes no part in any other import."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name != "pandas":
            return None
        for finder in sys.meta_path[sys.meta_path.index(self) + 1 :]:
            spec = finder.find_spec(name, path, target) if hasattr(finder, "find_spec") else None
            if spec is not None:
                if spec.loader is not None:
                    spec.loader = _WrappingLoader(spec.loader)  # type: ignore[assignment]
                return spec
        return None


class _WrappingLoader:
    """pandas's own loader, followed by the wrapping."""

    def __init__(self, loader: Any) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        _wrap_dots(module)
