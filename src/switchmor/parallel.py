"""Where independent pieces of work run: the local cores, or a Dask cluster."""

import multiprocessing
import signal
import sys
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import contextmanager
from multiprocessing import resource_tracker
from typing import Any

from switchmor.errors import FileAccessError, InvalidTypeError, MissingDependencyError

CONNECT_SECONDS = 10

# Local workers stay this long after their last task, so that the next call finds them started.
IDLE_SECONDS = 20


@contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    """Connect to the Dask scheduler at `address`, and give an executor for its workers."""
    try:
        from distributed import Client
    except ImportError:
        raise MissingDependencyError(
            "A scheduler needs Dask. Install it with: pip install 'switchmor[dask]'"
        ) from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise FileAccessError(
            f"No Dask scheduler answers at {address!r} ({error}). "
            "Give the address that 'dask scheduler' prints when it starts."
        ) from None
    try:
        yield client.get_executor(pure=False)
    finally:
        client.close()


def local_cores() -> int:
    """Return how many worker processes this process can usefully start."""
    import loky

    return 1 if multiprocessing.current_process().daemon else int(loky.cpu_count())


def submit_locally(workers: int, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
    """Give a task to the shared pool of local processes, which is renewed if a worker has died.

    Its workers never import the main module, so scripts need no guard and notebooks work.
    """
    import loky

    def submit() -> Future[Any]:
        pool = loky.get_reusable_executor(workers, timeout=IDLE_SECONDS)
        with _interrupts_held():
            return pool.submit(_interruptible, function, *arguments)

    try:
        return submit()
    except BrokenExecutor:  # a worker died this very moment
        return submit()


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Hold back Ctrl-C, also in workers started meanwhile: each would print a traceback."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # its start would lift the mask
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _interruptible(function: Callable[..., Any], *arguments: Any) -> Any:
    """Let Ctrl-C stop the work, but not the sending of its result: half of one hangs the pool."""
    if sys.platform == "win32":
        return function(*arguments)
    try:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
        return function(*arguments)
    finally:
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])


def as_executor(given: Any) -> Executor:
    """Return an executor as it is, and that of a Dask client."""
    if _client(given) is given is not None:
        return given.get_executor(pure=False)
    if not callable(getattr(given, "submit", None)):
        raise InvalidTypeError(
            f"executor must be a concurrent.futures executor or a Dask Client, not {given!r}."
        )
    return given


def width(executor: Executor) -> int:
    """Return how many tasks an executor runs at once, as far as it tells."""
    client = _client(executor)
    count = sum(client.nthreads().values()) if client else getattr(executor, "_max_workers", 0)
    return count or multiprocessing.cpu_count()


class Parcel:
    """A large argument that many tasks share. Each process unpacks it only once."""

    _opened: tuple[str, Any] = ("", None)

    def __init__(self, content: Any) -> None:
        self._key, self._content, self._packed = uuid.uuid4().hex, content, b""

    def __getstate__(self) -> tuple[str, bytes]:
        import cloudpickle

        self._packed = self._packed or cloudpickle.dumps(self._content)
        return self._key, self._packed

    def __setstate__(self, state: tuple[str, bytes]) -> None:
        (self._key, self._packed), self._content = state, None

    @property
    def travelled(self) -> bool:
        """Whether this is a copy in a worker process."""
        return self._content is None

    def open(self) -> Any:
        """Return the content."""
        import cloudpickle

        if not self.travelled:
            return self._content
        opened = Parcel._opened
        if opened[0] != self._key:
            opened = Parcel._opened = self._key, cloudpickle.loads(self._packed)
        return opened[1]

    def handle(self, executor: Executor) -> Any:
        """Return what to pass to a task in its place. Under Dask, each worker gets it once."""
        client = _client(executor)
        if client is None:
            return self
        # The result of a task, unlike scattered data, outlives the death of every worker.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return client.submit(_itself, self, key=f"switchmor-parcel-{self._key}")


def _itself(parcel: Parcel) -> Parcel:
    return parcel


def _client(executor: Any) -> Any:
    """Return the Dask client that is, or stands behind, an executor, or None."""
    distributed = sys.modules.get("distributed")
    client = getattr(executor, "_client", executor)
    return client if distributed is not None and isinstance(client, distributed.Client) else None
