"""A stand-in for Nexus on 127.0.0.1 that really runs what the qnexus client uploads.

TKET circuits run on PECOS and QIR on Selene. It enforces the service's limits and the
ions' rule on resets, charges by the published formula with a count of its own, and fails on
request. Jobs for a syntax checker are kept apart, in `checks`.
"""

import base64
import json
import re
import threading
import time
import uuid
from dataclasses import dataclass
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import numpy as np
from pytket import Circuit, OpType
from pytket.backends.backendresult import BackendResult
from pytket.passes import RemoveBarriers, RemoveRedundancies
from pytket.utils.outcomearray import OutcomeArray

from thermoc_backends.quantinuum.pecos import run_pecos
from thermoc_backends.quantinuum.selene import run_selene

REFRESH_TOKEN = "refresh-secret-7f3a"
ACCESS_TOKEN = "access-secret-91bc"
PRICES = {OpType.PhasedX: 1, OpType.ZZPhase: 10, OpType.Measure: 5, OpType.Reset: 5, OpType.Rz: 0}
PRICES |= {OpType.Barrier: 0, OpType.X: 1, OpType.H: 1, OpType.Z: 0, OpType.ZZMax: 10}
QIR_PRICES = {"rxy": 1, "rzz": 10, "mz": 5, "mz_leaked": 5, "reset": 5, "rz": 0, "barrier": 0}
WIDTHS = {"H2-1E": 32, "Helios-1E": 32, "H2-Emulator": 26}
CHUNK = 64
SNAPSHOT = {
    "id": "snapshot",
    "type": "backend_snapshot",
    "attributes": {
        "name": "loopback",
        "version": "1",
        "device": {"nodes": [], "edges": [], "n_nodes": 2, "fully_connected": True},
        "gate_set": [],
        "supports_fast_feedforward": True,
        "supports_reset": True,
        "supports_midcircuit_measurement": True,
    },
}


@dataclass
class Fault:
    """For requests that match `route`, after `skip` of them and `times` times, do `action`.

    An action is a status code, "drop", "hang", "trickle", "garble" or a function to call before
    dropping. If `late`, the server carries out the request first.
    """

    route: str
    action: object
    times: int = 1
    skip: int = 0
    late: bool = False
    retry_after: int = 0


def resource(kind, name, project=None, **attributes):
    now = datetime.now(UTC).isoformat()
    attributes |= {"name": name, "timestamps": {"created": now, "modified": now}}
    relationships = {"project": {"data": {"id": project, "type": "project"}}} if project else {}
    return {
        "id": str(uuid.uuid4()),
        "type": kind,
        "attributes": attributes,
        "relationships": relationships,
    }


def steps(program):
    """Each operation's price, whether it measures or resets, and its qubits."""
    if isinstance(program, Circuit):
        for command in program:
            kind = (command.op.op if command.op.type == OpType.Conditional else command.op).type
            yield PRICES[kind], kind == OpType.Measure, kind == OpType.Reset, command.qubits
        return
    import pyqir

    text = str(pyqir.Module.from_bitcode(pyqir.Context(), program))
    for name, arguments in re.findall(
        r"call \w+ @__quantum__qis__([a-z_]+?)\d*__body\((.*)\)", text
    ):
        pointers = re.findall(r"ptr (null|inttoptr \(i64 \d+)", arguments)
        measures = name.startswith("mz")
        yield QIR_PRICES[name], measures, name == "reset", pointers[:1] if measures else pointers


def width(program):
    return program.n_qubits if isinstance(program, Circuit) else qir_qubits(program)


def price(program):
    """The weighted operations of one shot."""
    return 5 * width(program) + sum(step[0] for step in steps(program))


def breach(program, device):
    """Why the device would not run the program, if it would not."""
    measured = set()
    for _, measures, resets, qubits in steps(program):
        if not resets and measured.intersection(qubits):
            return "a measured qubit is used before it is reset"
        measured = measured.union(qubits) if measures else measured.difference(qubits)
    if device == "H1-1":
        return "this machine is retired"
    if width(program) > WIDTHS.get(device, 98):
        return "too many qubits"
    return "a shot costs over 50 HQC" if "H2-" in device and price(program) > 250_000 else None


def with_leakage_tests(circuit):
    from pytket.extensions.quantinuum.backends.leakage_gadget import get_detection_circuit

    return get_detection_circuit(circuit, 56)


def cancel_inverses(circuit):
    """What the service's optimiser does, unless it is turned off."""
    RemoveBarriers().apply(circuit)
    RemoveRedundancies().apply(circuit)


def qir_qubits(bitcode):
    import qir_qis

    return int(qir_qis.get_entry_attributes(bitcode)["required_num_qubits"])


def device_of(definition):
    config = definition["backend_config"]
    return config.get("device_name") or config["system_name"]


class Service:
    """Jobs stay queued until a test calls `finish`, or run at once if `automatic`."""

    def __init__(self):
        self.automatic = True
        self.shuffled = False
        self.counts_only = False
        self.surcharge = 1.0
        self.checker = "COMPLETED"
        self.checks = []
        self.noise = None
        self.leak_every = 0
        self.logged_out = False
        self.faults = []
        self.requests = []
        self.lost_request = None
        self.resources = {}
        self.programs = {}
        self.results = {}
        self.shots_returned = 0
        self.lock = threading.RLock()

    @property
    def jobs(self):
        return [
            item
            for item in self.resources.values()
            if item["type"] == "job" and item not in self.checks
        ]

    @property
    def charged(self):
        return sum(job["attributes"]["status"].get("cost", 0) for job in self.jobs)

    def items(self, job):
        return job["attributes"]["definition"]["items"]

    def count(self, route):
        return sum(bool(re.search(route, request)) for request in self.requests)

    def finish(self, job, state="COMPLETED", programs=None, missing=0, message=""):
        """Run the first `programs` of the job, the last of them `missing` shots short."""
        with self.lock:
            chosen = self.items(job)[:programs]
            for item in chosen:
                if "result_id" not in item:
                    self.execute(item, item["n_shots"] - (missing if item is chosen[-1] else 0))
            for item in self.items(job)[len(chosen) :]:
                item["status"]["status"] = "QUEUED" if state == "RUNNING" else state
            states = {item["status"]["status"] for item in chosen}
            job["attributes"]["status"] = {
                "status": "DEPLETED" if "DEPLETED" in states else state,
                "message": message,
                "cost": sum(item["status"].get("cost", 0) for item in chosen),
            }

    def execute(self, item, wanted):
        program = self.programs[item["program_id"]]
        each = self.surcharge * price(program) / 5000
        shots = min(wanted, int(((item.get("max_cost") or 1e9) - 5) / each + 1e-6))
        seed = len(self.results)
        if isinstance(program, Circuit):
            readout = run_pecos(program, shots, seed, self.noise)
            columns = [readout.values[b.reg_name] >> b.index[0] & 1 for b in program.bits]
            if self.leak_every:  # a leaked qubit reads as 1, and so does its test
                columns = np.array(columns)
                columns[:, :: self.leak_every] = 1
            outcomes = OutcomeArray.from_readouts(np.array(columns).T)
            data = {"counts": outcomes.counts()} if self.counts_only else {"shots": outcomes}
            result = BackendResult(c_bits=program.bits, **data).to_dict()
        else:
            found = run_selene(program, qir_qubits(program), shots, seed, self.noise)
            result = {"results": [[["USER:QIRTUPLE:t0", 2], *map(list, shot)] for shot in found]}
        item["result_id"] = str(uuid.uuid4())
        item["result_type"] = "PYTKET" if isinstance(program, Circuit) else "QSYS"
        state = "COMPLETED" if shots == wanted else "DEPLETED"
        item["status"] = {"status": state, "message": "", "cost": 5 + shots * each}
        self.results[item["result_id"]] = item["program_id"], result
        self.shots_returned += shots

    def page(self, data):
        projects = [item for item in self.resources.values() if item["type"] == "project"]
        return {"data": data, "included": [*projects, SNAPSHOT]}

    def create(self, kind, data):
        attributes = data["attributes"]
        project = data["relationships"].get("project", {}).get("data", {}).get("id")
        made = resource(kind, attributes["name"], project)
        if kind == "project":
            made["attributes"] |= {"contents_modified": "2026-01-01T00:00:00", "archived": False}
        elif kind == "circuit":
            self.programs[made["id"]] = Circuit.from_dict(attributes)
        elif kind == "qir":
            self.programs[made["id"]] = base64.b64decode(attributes["contents"])
        elif problem := self.define_job(made, attributes["definition"]):
            return 422, {"message": problem}
        self.resources[made["id"]] = made
        if kind == "job" and device_of(attributes["definition"]).endswith("SC"):
            self.check(made)
        elif kind == "job" and self.automatic:
            self.finish(made)
        return (202 if kind == "job" else 201), self.page(made)

    def check(self, job):
        self.checks.append(job)
        programs = [
            (self.programs[item["program_id"]], item["n_shots"]) for item in self.items(job)
        ]
        problems = list(filter(None, (breach(program, "H2-1SC") for program, _ in programs)))
        cost = sum(
            5 + shots * self.surcharge * price(program) / 5000 for program, shots in programs
        )
        state = "ERROR" if problems else self.checker
        job["attributes"]["status"] = {"status": state, "message": "".join(problems[:1])}
        if state == "COMPLETED":
            job["attributes"]["status"]["cost"] = cost

    def define_job(self, job, definition):
        items = definition["items"]
        kinds = [self.resources[item["program_id"]]["type"] for item in items]
        helios = definition["backend_config"]["type"] == "HeliosConfig"
        if len(items) > 300 or any(not 0 < item["n_shots"] <= 10_000 for item in items):
            return "too many programs or shots"
        if set(kinds) != {"qir" if helios else "circuit"}:
            return "this device does not take that kind of program"
        device, config = device_of(definition), definition["backend_config"]
        for number, item in enumerate(items):
            program = self.programs[item["program_id"]]
            if not device.endswith("SC") and (problem := breach(program, device)):
                return problem
            if helios and "max_cost" not in item:
                return "Helios needs max_cost"
            if not helios and not config.get("no_opt", True):
                cancel_inverses(program)
            if config.get("leakage_detection"):
                self.programs[item["program_id"]] = with_leakage_tests(program)
            item |= {"item_id": number, "status": {"status": "QUEUED", "message": ""}}
        status = {"status": "QUEUED", "message": "", "queue_position": 7}
        job["attributes"] |= {"job_type": "execute", "definition": definition, "status": status}
        programs = [{"id": item["program_id"], "type": kinds[0]} for item in items]
        job["relationships"]["programs"] = {"data": programs}
        return None

    def result(self, result_id, query):
        program, attributes = self.results[result_id]
        if "chunk_number" in query:
            assert query["version"] == ["4"]
            start = CHUNK * int(query["chunk_number"][0])
            attributes = {"results": attributes["results"][start : start + CHUNK]}
            if not attributes["results"]:
                return 404, {"message": "no more chunks"}
        source = {"data": {"id": program, "type": self.resources[program]["type"]}}
        return 200, self.page({"attributes": attributes, "relationships": {"program": source}})

    def answer(self, method, path, query, body):
        _, _, plural, _, *rest = path.split("/")
        kind = plural.removesuffix("s")
        if kind in ("result", "qsys_result"):
            return self.result(rest[-1], query)
        if not rest and method == "POST":
            return self.create(kind, body["data"])
        if not rest:
            found = [
                item
                for item in self.resources.values()
                if item["type"] == kind
                and item["attributes"]["name"] in query["filter[name_exact]"]
            ]
            return 200, self.page(found if query["page[number]"] == ["0"] else [])
        if rest[0] not in self.resources:
            return 404, {"message": "not found"}
        item = self.resources[rest[0]]
        if rest[1:] == ["rpc", "cancel"]:
            if item["attributes"]["status"]["status"] not in ("QUEUED", "RUNNING"):
                return 400, {"message": "the job has ended"}
            self.finish(item, "CANCELLED", sum("result_id" in part for part in self.items(item)))
            return 202, {}
        if kind == "job" and self.shuffled:
            item = json.loads(json.dumps(item))
            np.random.default_rng(len(self.requests)).shuffle(self.items(item))
        return 200, self.page(item)

    def fault_for(self, request):
        self.requests.append(request)
        for fault in self.faults:
            if fault.times and re.search(fault.route, request):
                fault.skip -= 1
                if fault.skip < 0:
                    fault.times -= 1
                    return fault
        return None


class Handler(BaseHTTPRequestHandler):
    def log_message(self, *args):
        pass

    def reply(self, code, data, **headers):
        body = data if isinstance(data, bytes) else json.dumps(data).encode()
        self.send_response(code)
        for name, value in {"Content-Length": len(body), **headers}.items():
            self.send_header(name.replace("_", "-"), str(value))
        self.end_headers()
        self.wfile.write(body)

    def serve(self, service, url, body):
        cookies = self.headers.get("Cookie", "")
        if url.path == "/auth/tokens/refresh" and REFRESH_TOKEN in cookies:
            if not service.logged_out:
                return 200, {}, {"Set_Cookie": f"myqos_id={ACCESS_TOKEN}; Path=/"}
        elif ACCESS_TOKEN in cookies and not service.logged_out:
            with service.lock:
                code, data = service.answer(self.command, url.path, parse_qs(url.query), body)
                return code, json.dumps(data, default=int).encode(), {}
        return 401, {"message": f"bad login {cookies}"}, {}

    def misbehave(self, fault):
        action = fault.action
        if isinstance(action, int):
            detail = f"cookies: {self.headers.get('Cookie')}"
            self.reply(action, {"detail": detail}, Retry_After=fault.retry_after)
        elif action == "hang":
            self.rfile.read(1)  # returns when the client gives up
        elif action == "trickle":
            self.reply(200, b"", **{"Content-Length": 10**6})
            for _ in range(3000):
                self.wfile.write(b" ")
                time.sleep(0.02)
        elif action == "garble":
            self.reply(202 if self.command == "POST" else 200, b"<html>proxy</html>")
        elif callable(action):
            action()

    def handle_request(self):
        service, url = self.server.service, urlsplit(self.path)
        body = json.loads(self.rfile.read(int(self.headers.get("Content-Length", 0))) or "null")
        with service.lock:
            fault = service.fault_for(f"{self.command} {url.path}")
        if fault is None or fault.late:
            code, data, headers = self.serve(service, url, body)
        try:
            if fault is None:
                self.reply(code, data, **headers)
            else:
                service.lost_request = body or service.lost_request
                self.misbehave(fault)
        except ConnectionError:
            pass

    do_GET = do_POST = handle_request


def start_server():
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.service = Service()
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return server
