"""What the `fishdown` program may do to its own process, and a library may not do to its host's."""

import sys
from dataclasses import dataclass

from fishdown.core.limits import cores


@dataclass
class _Program:
    owns_process: bool = False
    threads: int | None = None  # as `--threads` gives it

    def spare_cores(self) -> int:
        """Return how many other processes may work beside this one."""
        return max(min(self.threads or cores(), cores()) - 1, 0)

    def hide_dask(self) -> None:
        """Keep xarray from importing Dask just to look at it, which takes half a second."""
        if self.owns_process:
            sys.modules.setdefault("dask", None)  # type: ignore[arg-type]

    def show_dask(self) -> None:
        """Let Dask be imported again."""
        if self.owns_process and sys.modules.get("dask") is None:
            sys.modules.pop("dask", None)


program = _Program()
