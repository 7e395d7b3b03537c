"""What the `fishdown` program may do to its own process, and a library may not do to its host's."""

import atexit
import gc
import os
import sys
from dataclasses import dataclass

from fishdown.core.limits import cores


@dataclass
class _Program:
    owns_process: bool = False
    succeeded: bool = False
    threads: int | None = None  # as `--threads` gives it

    def take_over(self) -> None:
        """Declare that this process runs one command and nothing else, and tune it for that."""
        self.owns_process = True
        # Imports and compilation make many objects and little garbage; collecting it often, and
        # once more at exit, would take a third of a small run's time.
        gc.set_threshold(200_000, 50, 100)
        gc.callbacks.append(_spare_imports)
        atexit.register(gc.freeze)
        atexit.register(self._leave)
        # Pydantic would read the metadata of every installed package in search of its plug-ins.
        os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")

    def spare_cores(self) -> int:
        """Return how many other processes may work beside this one."""
        return max(min(self.threads or cores(), cores()) - 1, 0)

    def hide_dask(self) -> None:
        """Keep xarray from importing Dask just to look at it, which takes half a second."""
        from importlib.metadata import version

        # Later versions leave Dask alone, and would take this entry for Dask itself.
        release = tuple(map(int, version("xarray").split(".")[:2]))
        if self.owns_process and release <= (2026, 9):
            sys.modules.setdefault("dask", None)  # type: ignore[arg-type]

    def admit_plugins(self) -> None:
        """Undo the short cuts that other people's code might notice."""
        if self.owns_process:
            atexit.unregister(self._leave)
            if sys.modules.get("dask") is None:
                sys.modules.pop("dask", None)

    def _leave(self) -> None:
        """End once the libraries have tidied up, without taking each module apart."""
        if self.succeeded:
            for output in filter(None, (sys.stdout, sys.stderr)):
                output.flush()
            os._exit(0)


def _spare_imports(*_: object) -> None:
    """Empty the first collection, which would find nothing but modules."""
    gc.freeze()
    gc.callbacks.remove(_spare_imports)


program = _Program()
