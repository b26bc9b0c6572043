"""Quantinuum Nexus through qnexus, with every wait bounded and every failure classified.

qnexus holds the credentials and chooses the server. Nothing here returns or stores a token, and
text that the server wrote is cleared of tokens before anyone sees it.
"""

from __future__ import annotations

import contextlib
import json
import threading
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from thermoc_backends.circuits.registers import Registers
from thermoc_backends.emitters.qir import qir_bitcode
from thermoc_ir import ThermocError
from thermoc_ir.errors import missing_extra
from thermoc_ir.text import printable

T = TypeVar("T")

ENDED = ("COMPLETED", "ERROR", "CANCELLED", "TERMINATED", "DEPLETED")
MISSING = "MISSING"
TRIES = 6
_ONE_AT_A_TIME = threading.Lock()  # qnexus has one client per process, and each call hooks into it
_LONGEST_CALL = 10  # in timeouts: a reply that trickles in never trips the timeout on one read


class ServiceError(ThermocError):
    """A call failed. `passing`: a retry may succeed. `unsure`: the server may have acted on it."""

    def __init__(
        self, message: str, *, passing: bool = False, unsure: bool = False, pause: float = 0.0
    ) -> None:
        super().__init__(message)
        self.passing, self.unsure, self.pause = passing, unsure, pause


@dataclass(frozen=True)
class RemoteJob:
    id: str
    state: str
    credits: float | None
    message: str
    ref: Any


@dataclass(frozen=True)
class Upload:
    """One program of a job: TKET's JSON or QIR text, its shots, and the most that it may cost."""

    name: str
    text: str
    shots: int
    max_cost: float | None


class JobSetup(NamedTuple):
    """Where and how a job runs. `qubits` is the width of its programs."""

    device: str
    qubits: int
    leakage_detection: bool


class Nexus:
    """A connection. `timeout` bounds each silence of the server, and sets the retries' pauses."""

    def __init__(self, timeout: float) -> None:
        try:
            import qnexus
        except ImportError:
            raise missing_extra("nexus", "Quantinuum Nexus") from None
        self._qnx = qnexus
        self._client = qnexus.client.get_nexus_client()
        self.timeout = timeout

    def pauses(self) -> Iterator[float]:
        """Exponential back-off: 1 s, 2 s, 4 s and so on up to 32 s, at a timeout of 30 s."""
        step = 0
        while True:
            yield self.timeout / 30 * 2 ** min(step, 5)
            step += 1

    def _clean(self, text: str) -> str:
        for cookie in (*self._client.auth.cookies.jar, *self._client.cookies.jar):
            if cookie.value:
                text = text.replace(cookie.value, "[hidden]")
        return printable(text[:300])

    @contextlib.contextmanager
    def _bounded(self, replies: list[Any]) -> Iterator[None]:
        """Hooks reach qnexus's token refresh too, which the client's own timeout would not."""
        import httpx

        deadline = time.monotonic() + _LONGEST_CALL * self.timeout

        def check() -> None:
            if time.monotonic() > deadline:
                raise httpx.ReadTimeout("the reply is too slow")

        class Watched(httpx.SyncByteStream):
            def __init__(self, stream: Any) -> None:
                self.stream = stream

            def __iter__(self) -> Iterator[bytes]:
                for chunk in self.stream:
                    check()
                    yield chunk

            def close(self) -> None:
                self.stream.close()

        def before(request: Any) -> None:
            check()
            request.extensions["timeout"] = httpx.Timeout(self.timeout).as_dict()

        def after(response: Any) -> None:
            response.stream = Watched(response.stream)
            response.read()
            replies.append(response)

        hooks = self._client.event_hooks
        self._client.event_hooks = {
            "request": [*hooks["request"], before],
            "response": [*hooks["response"], after],
        }
        try:
            yield
        finally:
            self._client.event_hooks = hooks

    def _refusal(self, what: str, reply: Any) -> ServiceError:
        code = reply.status_code
        if code == 401:
            return ServiceError(
                f"Nexus did not accept your login to {what}. Run 'qnx login', then try again."
            )
        if code < 400:
            message = f"Nexus sent a reply that qnexus cannot read when asked to {what}."
            return ServiceError(message, passing=True, unsure=True)
        unsure = code >= 500 or code in (408, 409)
        pause = reply.headers.get("Retry-After", "")
        return ServiceError(
            f"Nexus answered {code} when asked to {what}: {self._clean(reply.text)}",
            passing=unsure or code == 429,
            unsure=unsure,
            pause=min(float(pause), 2 * self.timeout) if pause.isdecimal() else 0.0,
        )

    def _once(self, what: str, call: Callable[[], T]) -> T:
        import httpx

        replies: list[Any] = []
        try:
            with _ONE_AT_A_TIME, self._bounded(replies):
                return call()
        except (httpx.ConnectError, httpx.ConnectTimeout):
            error = ServiceError(f"Cannot connect to Nexus to {what}.", passing=True)
        except httpx.RequestError:
            message = f"Nexus did not answer in time, or hung up, when asked to {what}."
            error = ServiceError(message, passing=True, unsure=True)
        except Exception:
            # qnexus raises many kinds, some by accident while it parses an error: go by the reply.
            if not replies:
                raise
            error = self._refusal(what, replies[-1])
        raise error  # outside the handlers, so that no request with its cookies is chained to it

    def _retrying(self, what: str, call: Callable[[], T]) -> T:
        """For calls that cost nothing and can safely be repeated."""
        pauses = self.pauses()
        for _ in range(TRIES - 1):
            try:
                return self._once(what, call)
            except ServiceError as error:
                if not error.passing:
                    raise
                time.sleep(max(next(pauses), error.pause))
        return self._once(what, call)

    def _job(self, ref: Any) -> RemoteJob:
        status = ref.last_status_detail
        message = self._clean(status.error_detail or status.message)
        if status.queue_position is not None and status.status.value == "QUEUED":
            message = f"position {status.queue_position} in the queue"
        return RemoteJob(str(ref.id), status.status.value, status.cost, message, ref)

    def project_named(self, name: str) -> Any:
        def find_or_create() -> Any:
            found = next(self._qnx.projects.get_all(name_exact=[name]), None)
            return found or self._qnx.projects.create(name)

        return self._retrying(f"open the project {name!r}", find_or_create)

    def project(self, project_id: str) -> Any:
        return self._retrying(
            "open this run's project (use the account that submitted it)",
            lambda: self._qnx.projects.get(id=project_id),
        )

    def jobs_named(self, project: Any, name: str) -> list[RemoteJob]:
        refs = self._retrying(
            f"look for the job {name}",
            lambda: list(self._qnx.jobs.get_all(name_exact=[name], project=project)),
        )
        refs.sort(key=lambda ref: ref.annotations.created)
        return [self._job(ref) for ref in refs if ref.annotations.name == name]

    def job(self, job_id: str) -> RemoteJob:
        def show() -> RemoteJob:
            try:
                return self._job(self._qnx.jobs.get(id=job_id))
            except self._qnx.exceptions.ZeroMatches:
                return RemoteJob(job_id, MISSING, None, "deleted, or in another account", None)

        return self._retrying(f"show the job {job_id}", show)

    def upload(self, project: Any, program: Upload, *, qir: bool) -> Any:
        from pytket.circuit import Circuit

        body: bytes | Circuit
        if qir:
            send, body = self._qnx.qir.upload, qir_bitcode(program.text)
        else:
            send, body = self._qnx.circuits.upload, Circuit.from_dict(json.loads(program.text))
        return self._retrying(
            "store a program", lambda: send(body, project=project, name=program.name)
        )

    def start(
        self,
        project: Any,
        name: str,
        setup: JobSetup,
        programs: Sequence[Upload],
        refs: Sequence[Any],
    ) -> RemoteJob:
        """Sends the job once. This is the only call that spends, so it is never retried here."""
        device, options = setup.device, {}
        if not device.startswith("Helios"):
            # The service's optimiser would cancel folded gates.
            config = self._qnx.QuantinuumConfig(
                device_name=device, no_opt=True, leakage_detection=setup.leakage_detection
            )
        elif "E" in device.partition("-")[2]:
            emulator = self._qnx.models.HeliosEmulatorConfig()
            config = self._qnx.HeliosConfig(system_name=device, emulator_config=emulator)
            options = {"n_qubits": setup.qubits}
        else:
            config = self._qnx.HeliosConfig(system_name=device)
        ref = self._once(
            f"start the job {name}",
            lambda: self._qnx.start_execute_job(
                programs=list(refs),
                n_shots=[program.shots for program in programs],
                max_cost=[program.max_cost for program in programs],
                backend_config=config,
                name=name,
                project=project,
                **options,
            ),
        )
        return self._job(ref)

    def cancel(self, job: RemoteJob) -> None:
        try:
            self._retrying(f"cancel the job {job.id}", lambda: self._qnx.jobs.cancel(job.ref))
        except ServiceError:
            if self.job(job.id).state not in (*ENDED, "CANCELLING"):
                raise

    def results(self, job: RemoteJob) -> dict[str, Any]:
        """By id, the results of those programs of the job that have stopped running."""
        refs = self._retrying(
            f"list the results of the job {job.id}",
            lambda: self._qnx.jobs.results(job.ref, allow_incomplete=True),
        )
        return {
            str(ref.id): ref
            for ref in refs
            if ref.type == "ExecutionResultRef"
            and (job.state in ENDED or ref.last_status_detail.status.value in ENDED)
        }

    def download(self, ref: Any, registers: Collection[str]) -> tuple[str, Registers]:
        """The name of the program that a result belongs to, and its shots."""

        def read() -> tuple[str, Registers]:
            if ref.result_type.value == "QSYS":
                # The default version is text, and qnexus repeats shots when it joins its chunks.
                raw = ref.download_result(self._qnx.models.references.ResultVersions.RAW)
                readout = Registers.from_tagged((shot.entries for shot in raw.results), registers)
            else:
                readout = Registers.from_tket(ref.download_result(), registers)
            return ref.get_input().annotations.name, readout

        return self._retrying(f"send the result {ref.id}", read)
