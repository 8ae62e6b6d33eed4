"""Amazon's Braket and S3 calls, with one processor that can do what the local simulator can."""

import io
import json

import boto3
import botocore.client
import numpy as np
from botocore.exceptions import ClientError
from braket.aws import AwsSession
from braket.default_simulator import StateVectorSimulator
from braket.device_schema.iqm import IqmDeviceCapabilities
from braket.ir.openqasm import Program, ProgramSet

from tests.devices.clouds.base import TOKEN, Cloud, RefusalError

PROGRAM_SET = "braket.ir.openqasm.program_set"
ARN = "arn:aws:braket:us-east-1::device/qpu/made/up"


class Braket(Cloud):
    """`failing` has the places, in the next program set, of the executables that fail."""

    width, jobs_per_batch, most_shots = 36, None, 5000
    failing, arn = (), ARN
    program_sets = None  # Or else their limits.
    last_cancellation = -np.inf

    def install(self, monkeypatch):
        for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE"):
            monkeypatch.setenv(name, "/dev/null")
        monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        self.parameters, self.files, self.partial = [], {}, set()

        def call(client, operation, arguments):
            credentials = client._request_signer._credentials
            assert getattr(credentials, "secret_key", None) == TOKEN, "not the user's session"
            return self.call(operation, arguments)

        monkeypatch.setattr(botocore.client.BaseClient, "_make_api_call", call)

    def settings(self):
        session = AwsSession(boto3.Session("made-up", TOKEN, region_name="us-east-1"))
        options = {
            "device_arn": self.arn,
            "aws_session": session,
            "s3_destination_folder": ("b", "f"),
        }
        return {"device": "braket.aws.qubit", "device_options": options}

    def job_id(self, number):
        return f"arn:aws:braket:us-east-1:0:quantum-task/job-{number}"

    def call(self, operation, arguments):
        try:
            return getattr(self, operation)(**arguments)
        except RefusalError as refusal:
            error = {"Code": f"Status{refusal.status}", "Message": str(refusal)}
            response = {"Error": error, "ResponseMetadata": {"HTTPStatusCode": refusal.status}}
            raise ClientError(response, operation) from None

    def GetDevice(self, deviceArn):
        abilities = json.loads(StateVectorSimulator().properties.json())
        ring = {str(q): [str(q % self.width + 1)] for q in range(1, self.width + 1)}
        connectivity = {"fullyConnected": False, "connectivityGraph": ring}
        paradigm = {"qubitCount": self.width, "nativeGateSet": ["cz"], "connectivity": connectivity}
        abilities |= {"paradigm": paradigm, "standardized": self.calibrate(ring)}
        del abilities["braketSchemaHeader"], abilities["action"]["braket.ir.jaqcd.program"]
        for action in abilities["action"].values():  # Only simulators take a matrix for a gate.
            gates = action.get("supportedOperations", [])
            gates[:] = [gate for gate in gates if gate != "unitary"]
        abilities["service"]["shotsRange"] = [2, self.most_shots]
        if self.program_sets:
            abilities["action"][PROGRAM_SET] |= self.program_sets
        else:
            del abilities["action"][PROGRAM_SET]
        return {
            "deviceName": "Up",
            "deviceType": "QPU",
            "deviceStatus": "ONLINE",
            "deviceCapabilities": IqmDeviceCapabilities(**abilities).json(),
        }

    def calibrate(self, ring):
        """Version 1 of the standard figures. As on IQM's chips, qubits are numbered from 1."""
        kinds = {"READOUT": 0.995, "RANDOMIZED_BENCHMARKING": 0.9998}
        qubit = {
            "T1": {"value": 5e-5, "unit": "S"},
            "T2": {"value": 2e-5, "unit": "S"},
            "oneQubitFidelity": [
                {"fidelityType": {"name": k}, "fidelity": f} for k, f in kinds.items()
            ],
        }
        gate = {
            "gateName": "CZ",
            "fidelity": self.fidelity,
            "fidelityType": {"name": "INTERLEAVED_RANDOMIZED_BENCHMARKING"},
        }
        pairs = {f"{a}-{b}": {"twoQubitGateFidelity": [gate]} for a, (b,) in ring.items()}
        return {"oneQubitProperties": dict.fromkeys(ring, qubit), "twoQubitProperties": pairs}

    def CreateQuantumTask(self, action, shots, deviceParameters="", **_):
        self.requests.append(body := json.loads(action))
        self.parameters.append(deviceParameters)
        if "#pragma braket unitary" in action:
            raise RefusalError(400, "a processor takes no matrix for a gate")
        if body["braketSchemaHeader"]["name"] == PROGRAM_SET:
            programs = ProgramSet.parse_raw(action)
            result = StateVectorSimulator().run(programs, shots=shots)
            count = sum(len(program.executableResults) for program in result.programResults)
            limits, text = self.program_sets, self.file_away(json.loads(result.json()))
            fits = count <= limits["maximumExecutables"] and shots <= limits["maximumTotalShots"]
        else:
            count, text, fits = 1, simulated(Program.parse_raw(action), shots), True
        if not (fits and 2 <= shots // count <= self.most_shots and len(action) <= 5e6):
            raise RefusalError(400, "the task exceeds a limit")
        failed, self.failing = len(self.failing), ()
        arn = self.accept(text, shots - failed * shots // count)
        self.partial |= {arn} if failed else set()
        return {"quantumTaskArn": arn}

    def file_away(self, result):
        """Put each part of a program set's result into a file of its own, as the service does."""
        folder = self.job_id(len(self.jobs))
        for number, program in enumerate(result["programResults"]):
            (executable,), within = program["executableResults"], f"programs/{number}"
            if number in self.failing:
                executable = {"inputsIndex": 0, "failureMetadata": {"failureReason": "no"}}
            self.files[f"{folder}/{within}/executables/0.json"] = executable
            program["executableResults"] = ["executables/0.json"]
            self.files[f"{folder}/{within}/results.json"] = program
            result["programResults"][number] = f"{within}/results.json"
        return json.dumps(result | {"s3Location": ["b", folder]})

    def GetQuantumTask(self, quantumTaskArn, **_):
        kind = PROGRAM_SET if self.program_sets else "braket.ir.openqasm.program"
        status = self.status(quantumTaskArn).replace("timed out", "failed").upper()
        is_partial = status == "COMPLETED" and quantumTaskArn in self.partial
        return {
            "quantumTaskArn": quantumTaskArn,
            "status": "FAILED" if is_partial else status,
            "numSuccessfulShots": self.jobs[quantumTaskArn].shots * is_partial,
            "actionMetadata": {"actionType": kind},
            "failureReason": "out of order",
            "outputS3Bucket": "b",
            "outputS3Directory": quantumTaskArn,
        }

    def CancelQuantumTask(self, quantumTaskArn, **_):
        if self.clock.now < self.last_cancellation + 0.499:
            raise RefusalError(429, "two cancellations a second")
        self.last_cancellation = self.clock.now
        return self.cancel(quantumTaskArn) | {"cancellationStatus": "CANCELLING"}

    def GetObject(self, Bucket, Key):
        if Key in self.files:
            return {"Body": io.BytesIO(json.dumps(self.files[Key]).encode())}
        return {"Body": io.BytesIO(self.download(Key.removesuffix("/results.json")).encode())}


class BraketWithSets(Braket):
    jobs_per_batch = 1

    def __init__(self):
        super().__init__()
        self.program_sets = {"maximumExecutables": 100, "maximumTotalShots": 200_000}


def simulated(program, shots):
    """Wires that no gate joins are simulated one by one."""
    lines = program.source.splitlines()
    inputs = [line for line in lines if line.startswith("input")]
    gates = [line for line in lines if " q[" in line and not line.startswith("#")]
    (declared,) = (int(line[6:-4]) for line in lines if line.startswith("qubit["))

    def run(width, own):
        source = "\n".join([*inputs, f"qubit[{width}] q;", *own])
        return StateVectorSimulator().run(
            Program(source=source, inputs=program.inputs), shots=shots
        )

    wires = list(range(declared))
    if any(gate.count("q[") > 1 for gate in gates):
        result = run(len(wires), gates)
    else:
        owns = (
            [g.replace(f"q[{wire}]", "q[0]") for g in gates if f"q[{wire}]" in g] for wire in wires
        )
        *others, result = (run(1, own) for own in owns)
        result.measurements = np.hstack([r.measurements for r in (*others, result)]).tolist()
    result.measuredQubits, result.additionalMetadata.action = wires, program
    result.resultTypes = None
    return result.json()
