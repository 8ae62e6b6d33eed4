"""Amazon's Braket and S3 calls, with one processor that can do what the local simulator can."""

import io
import json

import boto3
import botocore.client
import numpy as np
from braket.aws import AwsSession
from braket.default_simulator import StateVectorSimulator
from braket.ir.openqasm import Program

from tests.devices.clouds.base import TOKEN, Cloud

ARN = "arn:aws:braket:us-east-1::device/qpu/made/up"


class Braket(Cloud):
    width, jobs_per_batch = 36, None

    def install(self, monkeypatch):
        for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE"):
            monkeypatch.setenv(name, "/dev/null")
        monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        monkeypatch.setattr(botocore.client.BaseClient, "_make_api_call", self.call)

    def settings(self):
        session = AwsSession(boto3.Session("made-up", TOKEN, region_name="us-east-1"))
        options = {"device_arn": ARN, "aws_session": session, "s3_destination_folder": ("b", "f")}
        return {"device": "braket.aws.qubit", "device_options": options}

    def job_id(self, number):
        return f"arn:aws:braket:us-east-1:0:quantum-task/job-{number}"

    def call(self, operation, arguments):
        return getattr(self, operation)(**arguments)

    def GetDevice(self, deviceArn):
        abilities = json.loads(StateVectorSimulator().properties.json())
        abilities["paradigm"]["qubitCount"] = self.width
        del abilities["action"]["braket.ir.openqasm.program_set"]
        return {
            "deviceName": "Up",
            "deviceType": "QPU",
            "deviceStatus": "ONLINE",
            "deviceCapabilities": json.dumps(abilities),
        }

    def CreateQuantumTask(self, action, shots, **_):
        assert shots > 0
        return {"quantumTaskArn": self.accept(simulated(Program.parse_raw(action), shots), shots)}

    def GetQuantumTask(self, quantumTaskArn, **_):
        return {
            "quantumTaskArn": quantumTaskArn,
            "status": self.status(quantumTaskArn).upper(),
            "actionMetadata": {"actionType": "braket.ir.openqasm.program"},
            "failureReason": "out of order",
            "outputS3Bucket": "b",
            "outputS3Directory": quantumTaskArn,
        }

    def CancelQuantumTask(self, quantumTaskArn, **_):
        return self.cancel(quantumTaskArn) | {"cancellationStatus": "CANCELLING"}

    def GetObject(self, Bucket, Key):
        return {"Body": io.BytesIO(self.jobs[Key.removesuffix("/results.json")].encode())}


def simulated(program, shots):
    """Wires that no gate joins are simulated one by one."""
    lines = program.source.splitlines()
    inputs = [line for line in lines if line.startswith("input")]
    gates = [line for line in lines if " q[" in line and not line.startswith("#")]
    wanted = [line for line in lines if line.startswith("#pragma braket result sample")]

    def run(width, own):
        source = "\n".join([*inputs, f"qubit[{width}] q;", *own])
        return StateVectorSimulator().run(
            Program(source=source, inputs=program.inputs), shots=shots
        )

    wires = list(range(len(wanted)))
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
