"""Workers on a Dask cluster. Each round is a task.

A worker stays in the process that ran its last round. If Dask runs a round anywhere else, as it does when that
process is lost, a new worker takes over there from the last report.
"""

import contextlib
import itertools
import logging
import threading
import uuid
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError, Future
from typing import Any

from distributed import get_worker

from planner.compiler.core.shared_tables import SharedTables
from planner.errors import ConfigError, PlannerError
from planner.heuristics.parallel.messages import Report, RoundRequest, WorkerSetup
from planner.heuristics.parallel.pools import Listener
from planner.heuristics.parallel.worker import Worker
from planner.model.pickling import pack, unpack

logger = logging.getLogger("planner")

_IDLE_TIMEOUT = 600.0  # Seconds. A worker with no request for so long has probably lost its client, and exits.
_SHUTDOWN_SECONDS = 0.03
_workers: dict[str, Worker] = {}  # Those that live in this process.
_shut_down_names: deque[str] = deque(maxlen=1000)  # A round may arrive after its worker was shut down.
_lock = threading.Lock()


class ClusterPool:
    """A `WorkerPool` on a Dask cluster. Each round is sent to the process that ran the worker's last one."""

    shortest_round, longest_round, is_local = 0.1, 0.5, False

    def __init__(self, setups: Sequence[WorkerSetup], client: Any) -> None:
        self._client, self._names = client, [uuid.uuid4().hex for _ in setups]
        payloads = list(map(_packed, setups))
        with _connected():
            # A task can be run again, whereas scattered data is lost with the process that holds it.
            self._payloads = [
                client.submit(bytes, payload, key=f"planner-setup-{name}")
                for name, payload in zip(self._names, payloads, strict=True)
            ]
            threads = client.nthreads()
        if not threads:
            logger.warning("The Dask cluster has no workers. The solve waits for one, whatever its time limit.")
        slots = [
            address for n in range(max(threads.values(), default=0)) for address in threads if threads[address] > n
        ]
        self._addresses = list(itertools.islice(itertools.cycle(slots or [None]), len(setups)))
        self._rounds: dict[int, Any] = {}  # Dask drops a task once nothing refers to it.

    def send(self, worker: int, request: RoundRequest, listener: Listener) -> None:
        name, address = self._names[worker], self._addresses[worker]

        def fetch(task: Any) -> None:
            """In a thread of Dask's, so that the coordinator never waits for the network."""
            reply: Future[Report] = Future()
            try:
                with contextlib.nullcontext() if task.status == "error" else _connected():
                    self._addresses[worker], report = task.result()
                reply.set_result(report)
            except BaseException as error:
                reply.set_exception(error)
            listener(reply)

        placing = {"workers": [address], "allow_other_workers": True} if address else {}
        arguments = (name, self._payloads[worker], _Opaque(request))
        key = f"planner-round-{name}-{request.round}"
        with _connected():
            self._rounds[worker] = self._client.submit(_run_round, *arguments, key=key, **placing)
            self._rounds[worker].add_done_callback(fetch)

    def shut_down(self) -> None:
        """Waits only briefly, so an unreachable process cannot hold up the solver. Its worker times out by itself."""

        def shut_down_all() -> None:
            with contextlib.suppress(Exception):
                self._client.run(_shut_down, *self._names, on_error="ignore")

        self._rounds.clear()
        self._payloads.clear()
        thread = threading.Thread(target=shut_down_all, daemon=True)
        thread.start()
        thread.join(_SHUTDOWN_SECONDS)


@contextlib.contextmanager
def _connected() -> Iterator[None]:
    """Turns any error into a `PlannerError` about the connection.

    Dask reports a lost connection in several ways. One is a `CancelledError`, which would look like the user's doing.
    """
    try:
        yield
    except Exception as error:
        raise PlannerError(
            f"The Dask client was closed, or lost its scheduler, during the solve ({type(error).__name__}: {error})."
        ) from error


class _Opaque:
    """Keeps Dask from looking for tasks among the fields of a request."""

    def __init__(self, request: RoundRequest) -> None:
        self.request = request


def _packed(setup: WorkerSetup) -> bytes:
    try:
        return pack(setup)
    except Exception as error:
        raise ConfigError(
            f"The problem, its constraints and the phases have to be pickled for the cluster, which fails: {error}."
        ) from error


def _run_round(name: str, payload: bytes, wrapped: _Opaque) -> tuple[str, Report]:
    """The Dask task of one round. Returns the address of the process that ran it, and the report.

    `payload` is the pickled `WorkerSetup`. It starts a new worker unless this process has one that is at this round.
    """
    worker, request = _workers.get(name), wrapped.request
    if worker is None or worker.is_shut_down or worker.next_round != request.round:
        setup = unpack(payload)
        with _lock:
            if name in _shut_down_names:
                raise CancelledError
            for stale in [each for each, other in _workers.items() if each == name or other.is_shut_down]:
                _workers.pop(stale).shut_down()
            worker = _workers[name] = Worker(setup, SharedTables(), _IDLE_TIMEOUT)
    return get_worker().address, worker.send(request).result()


def _shut_down(*names: str) -> None:
    with _lock:
        _shut_down_names.extend(names)
        for name in filter(_workers.__contains__, names):
            _workers.pop(name).shut_down()
