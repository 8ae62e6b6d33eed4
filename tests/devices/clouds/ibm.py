"""IBM's login and its runtime API, with one processor that is described as Fez is."""

import json
import math
import time
from functools import cache
from pathlib import Path
from urllib.parse import parse_qs

import jwt
from qiskit.primitives import PrimitiveResult
from qiskit_aer.primitives import EstimatorV2, SamplerV2
from qiskit_ibm_runtime import RuntimeDecoder, RuntimeEncoder
from qiskit_ibm_runtime.fake_provider import FakeFez

from tests.devices.clouds.base import TOKEN, HttpCloud, RefusalError

INSTANCE = "crn:v1:bluemix:public:quantum-computing:us-east:a/made:up::"


@cache
def description(filename):
    return (Path(FakeFez.dirname) / filename).read_text()


class IBM(HttpCloud):
    """`edits` change the processor's configuration, and `is_empty` gives results without a pub."""

    width, jobs_per_batch, most_shots = 156, 1, 10_000_000
    has_estimator = is_empty = False

    def __init__(self):
        super().__init__()
        self.edits = {}

    def configure(self, _):
        """The real Fez has fractional gates, which the client hides unless it is asked."""
        own = json.loads(description(FakeFez.conf_filename))
        gates = {gate["name"]: gate for gate in own["gates"]}
        for name, like in {"rzz": "cz", "rx": "sx"}.items():
            own["basis_gates"].append(name)
            own["gates"].append(gates[like] | {"name": name, "parameters": ["theta"]})
        return own | self.edits

    def settings(self):
        login = {"token": TOKEN, "instance": INSTANCE, "channel": "ibm_quantum_platform"}
        return {"device": "qiskit.remote", "device_options": {"backend": "ibm_fez", **login}}

    def routes(self):
        state = {"state": True, "status": "active", "length_queue": 0, "backend_version": "1"}
        plan = {"id": "plan", "name": "open", "overview_ui": {"en": {"display_name": "Open"}}}
        found = {"crn": INSTANCE, "name": "ours", "service_plan_unique_id": "plan", "tags": []}
        return {
            "POST /identity/token": self.log_in,
            "POST /v3/resources/search": lambda _: {
                "items": [found | {"doc": {"extensions": {"a": 1}}}]
            },
            "GET /api/v1/plan": lambda _: plan,
            "GET /api/v1/backends": lambda _: {"devices": [{"name": "ibm_fez"}]},
            "GET .*/ibm_fez/configuration": self.configure,
            "GET .*/ibm_fez/properties": lambda _: description(FakeFez.props_filename),
            "GET .*/ibm_fez/status": lambda _: state,
            "GET .*/instances/usage": lambda _: {},
            "POST .*/sessions": lambda _: {"id": "session"},
            "PATCH .*/sessions/session": lambda _: {},
            "POST .*/jobs": self.create,
            r"GET .*/jobs/([\w-]+)": self.describe,
            r"GET .*/jobs/([\w-]+)/results": lambda _, job: self.download(job),
            r"POST .*/jobs/([\w-]+)/cancel": lambda _, job: self.cancel(job),
        }

    def log_in(self, request):
        if parse_qs(request.body)["apikey"] != [TOKEN]:
            raise RefusalError(400, "the key was not found")
        now = int(time.time())
        access = jwt.encode({"iat": now, "exp": now + 3600}, 32 * "x")
        return {"access_token": access, "expires_in": 3600, "expiration": now + 3600}

    def create(self, request):
        assert request.headers["Service-CRN"] == INSTANCE
        self.requests.append(body := json.loads(request.body, cls=RuntimeDecoder))
        pubs = body["params"]["pubs"]
        angles = [step.params[0] for pub in pubs for step in pub[0].data if step.name == "rzz"]
        if not all(0 <= angle <= math.pi / 2 for angle in angles):
            raise RefusalError(400, "an angle of rzz is out of range")
        if body["program_id"] != "sampler":
            return self.estimate(pubs)
        if sum(pub[2] for pub in pubs) > self.most_shots:
            raise RefusalError(400, "too many executions")
        options = {"backend_options": {"method": "matrix_product_state"}}
        result = SamplerV2(seed=0, options=options).run([(c, None, shots) for c, _, shots in pubs])
        text = json.dumps(
            PrimitiveResult([]) if self.is_empty else result.result(), cls=RuntimeEncoder
        )
        pause = 1e-6 * self.configure(None)["default_rep_delay"]
        if sum(pub[2] for pub in pubs) * pause > 3 * 3600:
            self.ends[len(self.jobs)] = "timed out"
        return {"id": self.accept(text, sum(pub[2] for pub in pubs)), "backend": "ibm_fez"}

    def estimate(self, pubs):
        if not self.has_estimator:
            raise RefusalError(403, "this plan has no Estimator")
        options = {"backend_options": {"method": "matrix_product_state"}}
        result = EstimatorV2(options=options).run([pub[:2] for pub in pubs]).result()
        return {"id": self.accept(json.dumps(result, cls=RuntimeEncoder), 0), "backend": "ibm_fez"}

    def describe(self, _, job):
        stage = self.status(job)
        status = {"cancelling": "Running", "timed out": "Cancelled"}.get(stage, stage.title())
        state = {"status": status, "reason": "out of order" if stage == "failed" else None}
        if stage == "timed out":
            state |= {"reason": "RAN TOO LONG", "reason_code": 1305}
        program = {"id": "sampler"}
        return {
            "id": job,
            "backend": "ibm_fez",
            "program": program,
            "state": state,
            "status": status,
        }
