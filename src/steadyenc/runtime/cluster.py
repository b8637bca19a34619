"""An existing Dask cluster as an Executor. Dask schedules, and repeats a lost worker's task."""

from __future__ import annotations

import inspect
import logging
import pickle
import platform
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError, Executor, Future, InvalidStateError
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any, ParamSpec, TypeVar

from steadyenc import version
from steadyenc.codecs import library_builds
from steadyenc.errors import SettingsError, SteadyencError
from steadyenc.runtime import sent_once
from steadyenc.runtime.interrupts import InterruptibleFuture

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

CONNECT_SECONDS = 4
RECOUNT_SECONDS = 2.0
MOST_BYTES_IN_FLIGHT = 4 << 30  # the scheduler holds every task until it is done
MOST_NAMED_WORKERS = 5
GO_ON = "run the same command again to go on"


class ClusterError(SteadyencError):
    """The cluster cannot be reached, or cannot do the work."""


def software() -> str:
    """What a worker must have too, for its chunks to join with everyone else's."""
    import av

    builds = ", ".join(f"{name} build {build}" for name, build in library_builds().items())
    python = _python(platform.python_version())
    return f"steadyenc {version.__version__}, {python}, PyAV {av.__version__}, {builds}"


def _python(release: str) -> str:
    return f"Python {'.'.join(release.split('.')[:2])}"


def attempt(call: bytes, blocks: dict[int, bytes]) -> bytes:
    """A result or a failure, pickled. Dask's client hangs on a traceback it cannot rebuild."""
    try:
        return pickle.dumps((sent_once.loads(call, blocks)(), None, ""))
    except SteadyencError as error:
        return pickle.dumps((None, type(error), str(error)))
    except Exception as error:
        logging.getLogger("distributed.worker").exception("a steadyenc task failed")
        cause = f"{type(error).__name__}: {_first_line(error)}"
        return pickle.dumps((None, ClusterError, f"{cause}; see its log, and {GO_ON}"))


def guard(
    wanted: str, call: bytes | None, blocks: dict[int, bytes]
) -> tuple[str, str, bytes | None]:
    """The worker's name, its software, and the call's result if that is the software wanted."""
    from distributed import get_worker

    try:
        from steadyenc.runtime.cluster import attempt, software

        found = software()
    except Exception as error:
        found = f"no working steadyenc: {error}"
    if call is None:
        return "", found, None
    result = attempt(call, blocks) if found == wanted else None
    return str(get_worker().name), found, result


def _guarded(wanted: str, call: bytes | None, blocks: Mapping[int, object]) -> tuple[Any, ...]:
    """A function and its arguments, which run `guard` on any worker.

    It travels as source text. Bytecode would crash another Python, and a reference would fail,
    unnamed, where steadyenc is old or missing.
    """
    names = {"source": inspect.getsource(guard), "wanted": wanted, "call": call, "blocks": blocks}
    return eval, "exec(source, globals()) or guard(wanted, call, blocks)", names


class Cluster(Executor):
    def __init__(
        self, address: str, notify: Callable[[str], None], most_tasks: int | None = None
    ) -> None:
        if not address.strip():  # Dask would start a cluster of its own
            raise SettingsError("--cluster is empty; give the scheduler's address")
        try:
            import dask.config
            import distributed
        except ImportError as error:
            raise SettingsError("--cluster needs Dask; install steadyenc[cluster]") from error
        self._address, self._notify, self._most_tasks = address, notify, most_tasks
        self._software = software()
        self._running: set[Any] = set()  # Dask drops a task whose future nobody holds
        self._largest_task_bytes = 1
        self._threads: list[int] = []
        self._recount_seconds = 0.0
        self._sent_once = sent_once.SentOnce(self._keep)
        with ExitStack() as stack:
            stack.enter_context(_without_dask_messages())
            large = {"distributed.admin.large-graph-warning-threshold": MOST_BYTES_IN_FLIGHT}
            stack.enter_context(dask.config.set(large))
            connect: Any = distributed.Client
            try:
                self._client = connect(address, timeout=CONNECT_SECONDS, set_as_default=False)
            except Exception as error:
                raise self._unreachable(error) from error
            stack.callback(self._close_client)
            self._check_workers()
            self._cleanup = stack.pop_all()

    @property
    def size(self) -> int:
        """How many tasks to keep in flight. Never 0, so that a cluster which grows sees a need."""
        room = MOST_BYTES_IN_FLIGHT // self._largest_task_bytes
        return max(min(sum(self.worker_threads), room, self._most_tasks or room), 1)

    @property
    def worker_threads(self) -> list[int]:
        if time.monotonic() >= self._recount_seconds:
            with self._errors():
                self._threads = list(self._client.nthreads().values())
            self._recount_seconds = time.monotonic() + RECOUNT_SECONDS
            if not self._threads:
                self._notify(f"the cluster at {self._address} has no workers; waiting for one")
        return self._threads

    def submit(
        self,
        function: Callable[Arguments, Result],
        /,
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Future[Result]:
        # As bytes, the call passes through a scheduler that has no steadyenc.
        call, blocks = self._sent_once.dumps(partial(function, *args, **kwargs))
        self._largest_task_bytes = max(self._largest_task_bytes, len(call))
        future: Future[Result] = InterruptibleFuture()
        with self._errors():
            remote = self._client.submit(*_guarded(self._software, call, blocks), pure=False)
        self._running.add(remote)
        remote.add_done_callback(partial(self._deliver_apart, future))
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Leaves the cluster running. Dask forgets the tasks of a client that has gone."""
        self._cleanup.close()

    def _keep(self, block: bytes) -> object:
        with self._errors():
            return self._client.submit(bytes, block, pure=False)

    def _close_client(self) -> None:
        with suppress(OSError):
            self._client.close(CONNECT_SECONDS)

    def _deliver_apart(self, future: Future[Any], remote: Any) -> None:
        """A fetch never ends if the client closes under it, and Dask has one thread for all."""
        threading.Thread(target=self._deliver, args=(future, remote), daemon=True).start()

    def _deliver(self, future: Future[Any], remote: Any) -> None:
        self._running.discard(remote)
        with suppress(InvalidStateError):  # the caller cancelled it
            try:
                with self._errors():
                    name, found, result = remote.result()
                if result is None:
                    raise self._refusal({name: found})
                value, failure, message = pickle.loads(result)
                if failure:
                    raise failure(f"on worker {name}: {message}")
                future.set_result(value)
            except Exception as error:
                future.set_exception(error)
            finally:
                remote.release()

    def _check_workers(self) -> None:
        """Those that join later are checked by each task."""
        with self._errors():  # Dask's own report, for which no code is sent
            reports = self._client.get_versions()["workers"]
        pythons = {
            address: _python(report["host"]["python"]) for address, report in reports.items()
        }
        self._refuse_others(pythons, _python(platform.python_version()))
        with self._errors():
            answers = self._client.run(*_guarded(self._software, None, {}), on_error="return")
        found = {
            address: answer[1] if isinstance(answer, tuple) else repr(answer)
            for address, answer in answers.items()
            if not isinstance(answer, OSError)  # or it has just gone
        }
        self._refuse_others(found, self._software)

    def _refuse_others(self, found_by_address: Mapping[str, str], wanted: str) -> None:
        with self._errors():
            workers = self._client.scheduler_info(n_workers=-1)["workers"]
        if others := {
            str(workers[address]["name"]): found
            for address, found in found_by_address.items()
            if found != wanted and address in workers
        }:
            raise self._refusal(others)

    def _refusal(self, workers: Mapping[str, str]) -> ClusterError:
        named = [f"worker {name} has {has}" for name, has in sorted(workers.items())]
        if (more := len(named) - MOST_NAMED_WORKERS) > 0:
            named[MOST_NAMED_WORKERS:] = [f"{more} more differ"]
        return ClusterError(
            f"{'; '.join(named)}; this machine has {self._software}: install the same everywhere"
        )

    def _unreachable(self, error: Exception) -> ClusterError:
        cause = _first_line(error.__cause__ or error).rpartition(">: ")[2]
        return ClusterError(
            f"no Dask scheduler answers at {self._address} ({cause}); check the address, such as"
            " tcp://host:8786, and Dask's TLS settings if it is tls://"
        )

    @contextmanager
    def _errors(self) -> Iterator[None]:
        from distributed import KilledWorker

        try:
            yield
        except KilledWorker as error:
            raise ClusterError(
                f"one task ended several workers, last {error.last_worker.name}, perhaps for lack"
                f" of memory; give them more or fewer threads, and {GO_ON}"
            ) from error
        except Exception as error:
            if isinstance(error, OSError | CancelledError) or self._client.status != "running":
                raise ClusterError(f"lost the scheduler at {self._address}; {GO_ON}") from error
            raise ClusterError(
                f"the cluster failed ({_first_line(error)}); see its logs, and {GO_ON}"
            ) from error


def _first_line(error: BaseException) -> str:
    return str(error).strip().partition("\n")[0] or type(error).__name__


@contextmanager
def _without_dask_messages() -> Iterator[None]:
    """Dask logs tracebacks for failures that are reported here in one line."""
    logger = logging.getLogger("distributed")
    levels = {each: each.level for each in (logger, logger.getChild("client"))}
    try:
        for each in levels:
            each.setLevel(logging.CRITICAL + 1)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="distributed")
            yield
    finally:
        for each, level in levels.items():
            each.setLevel(level)
