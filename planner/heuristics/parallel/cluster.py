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

_PATIENCE = 600.0  # A worker that gets no order for this long has probably lost its client, and frees its memory.
_DISMISSAL_SECONDS = 0.03
_workers: dict[str, Worker] = {}  # Those that live in this process.
_dismissed: deque[str] = deque(maxlen=1000)  # A round may arrive after its dismissal.
_lock = threading.Lock()


class ClusterPool:
    shortest_round, longest_round, is_local = 0.1, 0.5, False

    def __init__(self, setups: Sequence[WorkerSetup], client: Any) -> None:
        self._client, self._names = client, [uuid.uuid4().hex for _ in setups]
        payloads = list(map(_packed, setups))
        with _connected():
            # A task can be run again, whereas scattered data is lost with the process that holds it.
            self._payloads = [
                client.submit(bytes, payload, key=f"planner-brief-{name}")
                for name, payload in zip(self._names, payloads, strict=True)
            ]
            threads = client.nthreads()
        if not threads:
            logger.warning("The Dask cluster has no workers. The solve waits for one, whatever its time limit.")
        slots = [home for n in range(max(threads.values(), default=0)) for home in threads if threads[home] > n]
        self._homes = list(itertools.islice(itertools.cycle(slots or [None]), len(setups)))
        self._rounds: dict[int, Any] = {}  # Dask drops a task once nothing refers to it.

    def send(self, worker: int, request: RoundRequest, listener: Listener) -> None:
        name, home = self._names[worker], self._homes[worker]

        def fetch(task: Any) -> None:
            """In a thread of Dask's, so that the coordinator never waits for the network."""
            reply: Future[Report] = Future()
            try:
                with contextlib.nullcontext() if task.status == "error" else _connected():
                    self._homes[worker], report = task.result()
                reply.set_result(report)
            except BaseException as error:
                reply.set_exception(error)
            listener(reply)

        placing = {"workers": [home], "allow_other_workers": True} if home else {}
        arguments, key = (name, self._payloads[worker], _Sealed(request)), f"planner-round-{name}-{request.round}"
        with _connected():
            self._rounds[worker] = self._client.submit(_play_round, *arguments, key=key, **placing)
            self._rounds[worker].add_done_callback(fetch)

    def dismiss(self) -> None:
        """A process that is out of reach must not hold up the solver. Its worker runs out of patience."""

        def tell_all() -> None:
            with contextlib.suppress(Exception):
                self._client.run(_dismiss, *self._names, on_error="ignore")

        self._rounds.clear()
        self._payloads.clear()
        messenger = threading.Thread(target=tell_all, daemon=True)
        messenger.start()
        messenger.join(_DISMISSAL_SECONDS)


@contextlib.contextmanager
def _connected() -> Iterator[None]:
    """Dask tells of a lost connection in several ways. A CancelledError, for one, looks like the user's own doing."""
    try:
        yield
    except Exception as error:
        raise PlannerError(
            f"The Dask client was closed, or lost its scheduler, during the solve ({type(error).__name__}: {error})."
        ) from error


class _Sealed:
    """Keeps Dask from looking for tasks among the parts of an order."""

    def __init__(self, request: RoundRequest) -> None:
        self.request = request


def _packed(setup: WorkerSetup) -> bytes:
    try:
        return pack(setup)
    except Exception as error:
        raise ConfigError(
            f"The problem, its constraints and the phases have to be pickled for the cluster, which fails: {error}."
        ) from error


def _play_round(name: str, payload: bytes, sealed: _Sealed) -> tuple[str, Report]:
    worker, request = _workers.get(name), sealed.request
    if worker is None or worker.is_dismissed or worker.next_round != request.round:
        setup = unpack(payload)
        with _lock:
            if name in _dismissed:
                raise CancelledError
            for stale in [each for each, other in _workers.items() if each == name or other.is_dismissed]:
                _workers.pop(stale).dismiss()
            worker = _workers[name] = Worker(setup, SharedTables(), _PATIENCE)
    return get_worker().address, worker.send(request).result()


def _dismiss(*names: str) -> None:
    with _lock:
        _dismissed.extend(names)
        for name in filter(_workers.__contains__, names):
            _workers.pop(name).dismiss()
